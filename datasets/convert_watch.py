"""Makes the bundled `watch` data from seglearn's wheel.

    pip download --no-deps seglearn==1.2.5
    python datasets/convert_watch.py seglearn-1.2.5-py3-none-any.whl

seglearn stores the recordings as a pickle, so the file is opened only if its checksum matches.
"""

import hashlib
import io
import sys
import zipfile
from pathlib import Path

import numpy as np

from harjax.data.channels import GRAVITY

SHA256 = "eb122f23cdf06ef6bd6c6c5312958ec5cf9d038e2e6d457b8081662c75a42537"
TARGET = Path(__file__).parents[1] / "harjax" / "datasets" / "bundled"


def main(wheel: str) -> None:
    with zipfile.ZipFile(wheel) as archive:
        content = archive.read("seglearn/data/watch_dataset.npy")
        licence = archive.read("seglearn-1.2.5.dist-info/LICENSE")
    if hashlib.sha256(content).hexdigest() != SHA256:
        sys.exit(f"{wheel} does not hold the data of seglearn 1.2.5. Download that version.")
    data = np.load(io.BytesIO(content), allow_pickle=True).item()
    order = np.lexsort((data["side"], data["y"], data["subject"]))
    values = np.concatenate([data["X"][i] for i in order]) * np.repeat([GRAVITY, 1.0], 3)
    # Steps of 1/2048 g and 0.001 rad/s, both below the sensors' noise.
    scale = np.repeat([GRAVITY / 2048, 0.001], 3)
    np.savez_compressed(
        TARGET / "watch.npz",
        counts=np.asfortranarray(np.rint(values / scale).astype(np.int16)),
        scale=scale,
        lengths=np.array([len(data["X"][i]) for i in order]),
        label=data["y"][order].astype(np.int8),
        subject=data["subject"][order].astype(np.int8),
        side=data["side"][order].astype(np.int8),
    )
    (TARGET / "LICENSE.watch").write_bytes(licence)


if __name__ == "__main__":
    main(sys.argv[1])
