"""Follows docs/tutorial.md as it is typed, after the installation."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs/tutorial.md").read_text()


@pytest.mark.slow
def test_the_tutorial_runs_and_prints_what_it_shows(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    for name, code in re.findall(r"Save this as `(.*?)`:\n\n```python\n(.*?)```", PAGE, re.DOTALL):
        Path(name).write_text(code)
    _, *blocks = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)
    printed = ""
    for line in "".join(blocks).replace("\\\n", "").splitlines():
        program, *words = shlex.split(line)
        if program == "python":
            runpy.run_path(words[0], run_name="__main__")
        else:
            status, output, said = cli(*words)
            assert status == 0, said
            printed += output + said

    def without_figures(text):
        return re.sub(r"[-+\d.%\s]+", " ", text).strip()

    for block in re.findall(r"```text\n(.*?)```", PAGE, re.DOTALL):
        assert without_figures(block.splitlines()[0]) in without_figures(printed)
    assert Path("timeline.png").stat().st_size > 1000
