"""Reads users' files, in four stages.

    opening  from the bytes of any file format to tables (add a format here)
    table    which columns hold which sensors, and their cells as numbers
    clock    when each sample was taken
    units    each sensor's unit and sign, and whether acceleration includes gravity

`sources` finds a recording's tables, `raw_recording` takes them through the stages, and `combine`
names and converts the sensors. `assemble` does all that for a whole recording, `chunks` for a long
one, and `lines` for a stream. `apps` holds what each app or device documents about its exports.
`questions` and `advice` word the errors that ask for flags, and `remarks` some of the notes.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harjax import notes
from harjax.data.recording import Recording
from harjax.errors import HarjaxError

if TYPE_CHECKING:
    import pandas as pd


def read_recording(path: "str | os.PathLike[str] | pd.DataFrame", **options: Any) -> Recording:
    """Reads a recording from a file, folder, archive or data frame, in standard units.

    The format, the columns, the clock and the units are detected. docs/reading.md lists the formats
    and the rules. What was inferred, repaired or left out is in the result's `notes`.

    Args:
        path: A file, a folder or archive of one recording's files, or a pandas data frame.
        **options: The flags of `harjax inspect`, which override what is detected, as in `rate=119`
            or `units="acc=g,gyro=deg/s"`.

    Returns:
        A `Recording`. Each sensor has `times` in seconds and (sample, axis) `values` in m/s²,
        rad/s, µT or hPa. If the file may be incomplete, a `HarjaxWarning` is raised too.

    Raises:
        HarjaxError: If the file cannot be read, or can be read in more than one way. The message
            names the options that are needed.

    Example:
        >>> import pandas as pd
        >>> time = np.arange(500) / 50
        >>> up = 1 + 0.2 * np.sin(2 * np.pi * time)  # In g.
        >>> frame = pd.DataFrame({"time": time, "acc_x": 0.01, "acc_y": 0.02, "acc_z": up})
        >>> acc = harjax.read_recording(frame).sensors["acc"]
        >>> acc.values.shape, round(acc.rate_hz), round(acc.median_norm, 1)
        ((500, 3), 50, 9.8)
    """
    import pandas as pd

    from harjax.reading.assemble import read_frame, read_path
    from harjax.reading.options import ReadOptions

    if isinstance(path, pd.DataFrame):
        recording = read_frame(path, ReadOptions.of(options))
    elif isinstance(path, str | os.PathLike):
        recording = read_path(Path(path), ReadOptions.of(options))
    else:
        raise HarjaxError(f"Give a path or a pandas data frame, and not a {type(path).__name__}.")
    notes.warn(recording.notes)
    return recording
