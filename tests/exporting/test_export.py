"""What `export` takes, and which files it writes or leaves alone."""

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
import onnxruntime
import pytest
from toys import toy_windows

import harjax
from harjax import HarjaxError, export


def test_the_command_writes_the_model_and_its_page(cli, toy_run, tmp_path):
    status, printed, _ = cli("export", toy_run.folder, f"--out={tmp_path}/new/m.onnx")
    assert status == 0 and "m.html" in printed
    assert {path.name for path in (tmp_path / "new").iterdir()} == {"m.onnx", "m.html"}
    x = toy_windows().x[:3]
    exported = onnxruntime.InferenceSession(tmp_path / "new/m.onnx").run(None, {"x": x})[0]
    np.testing.assert_allclose(exported, toy_run.model.predict_proba(x), atol=1e-5)

    status, printed, _ = cli("export", toy_run.folder, f"--out={tmp_path}/m.bin", "--nopage")
    assert status == 0 and "m.bin is an ONNX file" in printed
    assert not (tmp_path / "m.html").exists()


@pytest.mark.parametrize("name", ["m.tflite", "m.MLMODEL", "m.pt", "model.json", "m.html", ""])
def test_another_formats_name_or_a_folder_is_refused(toy_run, tmp_path, name):
    with pytest.raises(HarjaxError, match=r"\.onnx" if name else "is a folder"):
        export(toy_run, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_only_an_unedited_page_is_replaced(toy_run, tmp_path):
    out, page = tmp_path / "m.onnx", tmp_path / "m.html"
    assert export(toy_run, out).page == export(toy_run.model, str(out)).page == page
    edited = page.read_text(encoding="utf-8").replace("Start", "Go")
    page.write_text(edited, encoding="utf-8")
    (tmp_path / "m.page2.html").write_text("mine")
    done = export(toy_run, out)
    assert done.page == tmp_path / "m.page3.html" and "m.html" in done.notes[0]
    assert page.read_text(encoding="utf-8") == edited
    assert (tmp_path / "m.page2.html").read_text() == "mine"


class Mixing(nn.Module):
    """What it gives for a window depends on the others in the batch."""

    @nn.compact
    def __call__(self, x):
        return nn.Dense(3)(jnp.mean(abs(x - x.mean(0)), axis=1))


@pytest.mark.slow
def test_a_graph_that_disagrees_is_not_written(tmp_path):
    fields = {"module": Mixing(), "epochs": 1, "verbose": False, "refit": False}
    harjax.train("compact", toy_windows(), out=tmp_path / "run", **fields)
    with pytest.raises(HarjaxError, match="differ"):
        export(tmp_path / "run", tmp_path / "m.onnx", module=Mixing())
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
