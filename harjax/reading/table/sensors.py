"""Groups the columns of a table into sensors."""

import dataclasses
import re

from harjax import compat, notes
from harjax.errors import HarjaxError
from harjax.reading.apps import App, search
from harjax.reading.options import TIME_UNITS
from harjax.reading.table.columns import Name, parse_name
from harjax.reading.table.table import Table
from harjax.reading.units.names import ACCELERATIONS, SCALES, kind_with_unit, unit_for

# Words for a column that describes a sensor but is not its reading, such as gyro_bias_x.
_DERIVED = (
    r"(^|_)(bias|offset|drift|cov|covariance|variance|std|accuracy|angle|jerk|temp|temperature"
    r"|altitude|humidity|time\w*)(_|$)"
)
# Words for things that have x, y and z but are not motion sensors.
_NO_SENSOR = (
    r"(?i)quat|orient|euler|attitude|rotation.?(vector|matrix)|position|location|gps|pose"
    r"|(^|_)(q|pos|ori|rot|vel\w*)(_|$)"
)

_BEFORE_AXIS = r"(?=[ _.]*[xyz](?![a-z]))"
# Names of a gyroscope that older runs did not know. First, those that say "rate", as in rad_vel_x.
_RATE_NAMES = {
    rf"(?<![a-z])(rad|deg)[ _.]?(?:vel(?:ocity)?|rate|speed){_BEFORE_AXIS}": r"gyro \1 rate ",
    rf"(?<![a-z])rot(?:ation(?:al)?)?[ _.]?(?:vel(?:ocity)?|speed){_BEFORE_AXIS}": "gyro rate ",
}
# These count only if the table has no other gyroscope: top_gy_x, and WitMotion's AsX(°/s).
_SHORT_GYRO_NAMES = {rf"(?<![a-z])gy[ _.]{_BEFORE_AXIS}|^as(?=[xyz] ?\(.{{1,3}}/s\))": "gyro "}


@dataclasses.dataclass(eq=False)
class SensorColumns:
    """The columns of one sensor. If `kind` is empty, it is inferred later from the values."""

    kind: str
    position: str
    uncalibrated: bool
    columns: list[int]
    unit: str
    unknown_unit: str


def _renames(header: list[str], app: App, version: int) -> dict[str, str]:
    if not compat.knows_third_release_formats(version):
        return dict(app.rename)
    has_gyro = any(parse_name(text).kind == "gyro" for text in header)
    return {**app.rename, **_RATE_NAMES, **({} if has_gyro else _SHORT_GYRO_NAMES)}


def _parse_header(table: Table, app: App, version: int) -> list[Name]:
    renames = _renames(table.header, app, version)
    names = []
    for text in table.header:
        for pattern, replacement in renames.items():
            text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
        name = parse_name(text)
        if not name.axis and kind_with_unit(name.unit) == "baro" and not name.kind:
            name = dataclasses.replace(name, kind="baro", rest="")
        names.append(name)
    return _with_numbered_axes(names, parse_name(table.name).kind)


def _with_numbered_axes(names: list[Name], file_kind: str) -> list[Name]:
    """Reads acc_0, acc_1 and acc_2 (or 1, 2 and 3) as x, y and z, if there are just three."""
    numbered: dict[tuple[str, str], list[tuple[str, int]]] = {}
    for column, name in enumerate(names):
        kind = name.kind or (file_kind if name.rest.isdigit() else "")
        match = re.fullmatch(r"(.*?)_?(\d)", name.rest)
        if match and kind not in ("", "baro") and not name.axis:
            numbered.setdefault((name.kind, match[1]), []).append((match[2], column))
    for (_, rest), found in numbered.items():
        if "".join(digit for digit, _ in found) in ("012", "123"):
            for axis, (_, column) in zip("xyz", found, strict=True):
                names[column] = dataclasses.replace(names[column], axis=axis, rest=rest)
    return names


def _sensor_kind(table: Table, first: Name, alone: bool, app: App) -> tuple[str, bool]:
    """A sensor's kind and whether it is uncalibrated, from its column, its file or its unit.

    `first` is the name of its first column, and `alone` says that the table has no other sensor.
    """
    part = table.app_part or table.name
    stated = next((s for pattern, s in app.parts.items() if search(pattern, part)), "")
    if stated and alone:
        return parse_name(stated).kind, parse_name(stated).uncalibrated
    if first.kind:
        return first.kind, first.uncalibrated
    file, unit_kind = parse_name(table.name), kind_with_unit(first.unit)
    if not file.kind:
        return unit_kind, False
    if unit_kind:
        file_name_fits = unit_for(file.kind, first.unit) in SCALES[file.kind]
    else:
        file_name_fits = alone or not first.rest
    return (file.kind, file.uncalibrated) if file_name_fits else (unit_kind, False)


def _is_reading(name: Name, has_acceleration: bool) -> bool:
    if re.search(_DERIVED, name.rest):
        return False
    if name.kind == "baro":
        return True
    if not name.axis or name.unit in TIME_UNITS:
        return False
    if name.kind or name.unit or not name.rest:
        return True
    # Axes with another name, such as thigh_x, may be the accelerometer if nothing else is.
    return not has_acceleration and not re.search(_NO_SENSOR, name.rest)


def _axes_by_sensor(table: Table, names: list[Name]) -> list[dict[str, int]]:
    """For each sensor, the column of each axis."""
    has_acceleration = any(
        name.axis and (name.kind in ACCELERATIONS or not (name.kind or name.rest)) for name in names
    )
    by_sensor: dict[tuple[str, str, bool], dict[str, int]] = {}
    for column, name in enumerate(names):
        if _is_reading(name, has_acceleration):
            axes = by_sensor.setdefault((name.kind, name.rest, name.uncalibrated), {})
            if name.axis in axes and name.kind != "baro" and (name.kind or not name.rest):
                raise HarjaxError(
                    f"{table.where} has two columns for {table.header[column]!r}. Tell them apart "
                    "by name, as in acc_wrist_x and acc_ankle_x, in the file or with --columns."
                )
            axes.setdefault(name.axis, column)
    return list(by_sensor.values())


def _note_unnamed_axes(table: Table, names: list[Name]) -> None:
    for kind in ("acc", "gyro"):
        titles = [text for text, n in zip(table.header, names, strict=True) if n.kind == kind]
        if len(titles) == 3 and not any(name.kind == kind and name.axis for name in names):
            note = f"Left out {', '.join(titles)}: they name no axes (--columns)."
            table.notes.append(notes.left_out(note))


def _note_unknown_sensors(table: Table, names: list[Name], found: list[SensorColumns]) -> None:
    """Beside a known sensor, names any unused columns that differ only by x, y and z."""
    used = {column for sensor in found for column in sensor.columns}
    by_stem: dict[str, set[str]] = {}
    for column, (text, name) in enumerate(zip(table.header, names, strict=True)):
        is_other_quantity = re.search(f"{_NO_SENSOR}|{_DERIVED}|^unused$", name.rest)
        if found and column not in used and name.rest and not is_other_quantity:
            by_stem.setdefault(re.sub("[xyz]", "?", text.lower()), set()).add(text)
    for titles in by_stem.values():
        if len(titles) == 3:
            note = f"Left out {', '.join(sorted(titles))}: they name no sensor (--columns)."
            table.notes.append(notes.left_out(note))


def _sensor_columns(table: Table, kind: str, axes: dict[str, int]) -> list[int]:
    """The columns in the order x, y, z, or none if an axis is missing. A barometer has one."""
    if kind == "baro":
        return list(axes.values())[:1]
    if set(axes) == set("xyz"):
        return [axes[axis] for axis in "xyz"]
    if kind and len(axes) == 2:
        missing = (set("xyz") - set(axes)).pop()
        table.notes.append(notes.left_out(f"Left out {kind}: it has no column for {missing}."))
    return []


def find_sensors(table: Table, app: App, version: int) -> list[SensorColumns]:
    """The sensors in a table. Adds to `table.notes` those that are left out."""
    names = _parse_header(table, app, version)
    sensors = _axes_by_sensor(table, names)
    _note_unnamed_axes(table, names)
    has_quaternion = any(name.rest == "w" for name in names)
    groups = []
    for axes in sensors:
        first = names[next(iter(axes.values()))]
        kind, uncalibrated = _sensor_kind(table, first, len(sensors) == 1, app)
        if not kind and (has_quaternion or re.search(_NO_SENSOR, table.name)):
            continue
        columns = _sensor_columns(table, kind, axes)
        if not columns:
            continue
        units = {names[column].unit for column in columns} - {""}
        if len(units) > 1:
            raise HarjaxError(
                f"{table.where} gives the axes of {kind} different units. Correct the header."
            )
        unit = unit_for(kind, units.pop()) if units else ""
        position = "_".join(filter(None, (table.position, first.rest)))
        groups.append(
            SensorColumns(kind, position, uncalibrated, columns, unit, first.unknown_unit)
        )
    _note_unknown_sensors(table, names, groups)
    return groups
