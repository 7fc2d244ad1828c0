"""Finds the tables inside nested data: JSON, CBOR, MATLAB variables and NumPy arrays."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from harjax.reading.archives import Member
from harjax.reading.opening import cbor
from harjax.reading.opening.libraries import parsing, temporary_file
from harjax.reading.questions import OtherFormat
from harjax.reading.table import columns
from harjax.reading.table.table import Table
from harjax.storage import check_size

_COMMENT = r"(?:#|//|```)[^\n]*+"
_BETWEEN_DOCUMENTS = re.compile(rf"(?:[\s,\x1a]+|{_COMMENT})*+")
# An object, or an array of objects or arrays. After a comment it needs a quoted key, since a
# table's rows may start with a bracket too.
_START = re.compile(rf'\s*(\{{|\[\s*[{{\[\]])|(?:\s*{_COMMENT})++\s*(\[\s*)?\{{\s*"')
_MAX_DEPTH = 8  # Levels of nesting that are searched.
_MAX_PREAMBLE_FIELDS, _MAX_FIELD_CHARACTERS = 100, 80  # Keeps the preamble quick to search.
_NPY_HEADER_BYTES = 128  # They include the type of a plain array.
_MIN_SAMPLES = 4  # A shorter list may be one sample's axes.
_PARALLEL_LISTS = ""  # The key of a packet stored as {"x": [...], "y": [...], "z": [...]}.
_Found = Iterator[tuple[str, pd.DataFrame, str]]  # Each table's name, rows and preamble.


def is_json(head: str) -> bool:
    return bool(_START.match(head))


def read_json(member: Member, encoding: str, where: str, name: str) -> list[Table]:
    """Reads one JSON document, or several in a row as in JSON Lines."""
    check_size(member.size, where)
    with parsing(where, "JSON of sensor readings"):
        text = member.read().decode(encoding, "replace").lstrip("\ufeff")
        decoder, documents = json.JSONDecoder(), []
        at = 0
        while (at := _BETWEEN_DOCUMENTS.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
        return tables_in(documents[0] if len(documents) == 1 else documents, where, name)


def read_cbor(member: Member, where: str, name: str) -> list[Table]:
    check_size(member.size, where)
    with parsing(where, "CBOR of sensor readings"):
        return tables_in(cbor.decode(io.BytesIO(member.read())), where, name)


def read_npy(member: Member, where: str, name: str) -> list[Table]:
    check_size(member.size, where)
    with (
        parsing(where, "a NumPy array of numbers"),
        temporary_file(member.read(), "copy.npy") as copy,
    ):
        if b"'|O'" in copy.read_bytes()[:_NPY_HEADER_BYTES]:
            raise OtherFormat(f"{where} holds pickled Python objects. Save an array of numbers.")
        # Memory-mapping checks the declared shape against the file's size before allocating.
        array = np.array(np.load(copy, mmap_mode="r", allow_pickle=False))
        _refuse_windows([array], where)
        return tables_in(pd.DataFrame(array) if array.dtype.names else array, where, name)


def read_matlab(member: Member, where: str, name: str) -> list[Table]:
    from matio import load_from_mat

    check_size(member.size, where)
    with parsing(where, "a MATLAB file"), temporary_file(member.read(), "copy.mat") as copy:
        variables = load_from_mat(copy)
        # Timetables come from MATLAB Mobile, whose units are known. Plain arrays may not.
        app = "MATLAB" if any(isinstance(v, pd.DataFrame) for v in variables.values()) else ""
        plain = _from_matlab(dict(variables))
        tables = tables_in(plain, where, name, app)
        if not tables:
            _refuse_windows(plain.values(), where)
        return tables


def _refuse_windows(arrays: Iterable[Any], where: str) -> None:
    for array in arrays:
        if isinstance(array, np.ndarray) and array.ndim > 2:
            raise OtherFormat(
                f"{where} holds an array of shape {array.shape}, and not a row for each sample. "
                "If those are windows, save them in an .npz and give that as --dataset."
            )


def _from_matlab(value: Any) -> Any:
    """Turns structs into dictionaries, and drops the axes of length one from matrices."""
    if isinstance(value, dict):
        return {key: _from_matlab(item) for key, item in value.items() if not key.startswith("__")}
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names and value.size == 1:
        return {field: _from_matlab(value[field].item()) for field in value.dtype.names}
    return _from_matlab(value.item()) if value.size == 1 else value.squeeze()


def tables_in(document: Any, where: str, name: str, preamble: str = "") -> list[Table]:
    return [
        Table.of_frame(part, where if part == name else f"{where} ({part})", frame, text.strip())
        for part, frame, text in _search(document, name, preamble, 0)
        if frame.size
    ]


def _is_list_of(node: Any, item_type: type) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(x, item_type) for x in node)


def _names_sensor(name: str) -> bool:
    return bool(columns.parse_name(name).kind)


def _search(node: Any, name: str, preamble: str, depth: int) -> _Found:
    if depth > _MAX_DEPTH:
        return
    if isinstance(node, pd.DataFrame):
        yield name, node, preamble
    elif isinstance(node, dict):
        yield from _search_mapping(node, name, preamble, depth)
    elif _is_list_of(node, dict):
        yield from _search_records(pd.json_normalize(node), name, preamble, depth)
    elif _is_list_of(node, list):
        yield name, _frame_of_rows(node, name), preamble
    elif (matrix := _as_array(node)) is not None and matrix.ndim == 2:
        yield name, pd.DataFrame(matrix, columns=_default_header(name, matrix.shape[1])), preamble


def _frame_of_rows(rows: list[list[Any]], name: str) -> pd.DataFrame:
    """The first row is the header if it is all text and does not start with a digit."""
    first = rows[0]
    has_header = all(isinstance(cell, str) for cell in first) and not str(first)[2:3].isdigit()
    frame = pd.DataFrame(rows[1:] if has_header else rows)
    return frame.set_axis(first if has_header else _default_header(name, frame.shape[1]), axis=1)


def _default_header(name: str, width: int) -> list[str]:
    return list("xyz") if width == 3 and _names_sensor(name) else [""] * width


def _as_array(value: Any) -> np.ndarray | None:
    """The value as (time,) or (time, column), where time is the longer side. None if neither."""
    if (
        isinstance(value, dict)
        and len(value) >= _MIN_SAMPLES
        and all(str(k).isdigit() for k in value)
    ):
        value = list(value.values())  # pandas writes a column as {"0": ..., "1": ...}.
    if isinstance(value, list) and value and not isinstance(value[0], dict):
        if not isinstance(value[0], list):
            return pd.Series(value).to_numpy()
        try:
            value = np.array(value, float)
        except (ValueError, TypeError):
            return None
    if not isinstance(value, np.ndarray) or value.ndim not in (1, 2) or value.dtype.names:
        return None
    return value.T if value.shape[0] < value.shape[-1] else value


def _search_mapping(node: dict[str, Any], name: str, preamble: str, depth: int) -> _Found:
    if "interval_ms" in node and "sensors" in node:  # A sample from Edge Impulse.
        header = [f"{sensor['name']} ({sensor.get('units', '')})" for sensor in node["sensors"]]
        preamble = f"Edge Impulse, rate {1000 / float(node['interval_ms']):f} Hz"
        yield name, pd.DataFrame(node["values"], columns=header), preamble
        return
    # Single values beside the data, such as a sample rate, go into the preamble.
    scalars = {key: value for key, value in node.items() if isinstance(value, str | int | float)}
    for key, value in list(scalars.items())[:_MAX_PREAMBLE_FIELDS]:
        preamble += f"\n{key}: {str(value)[:_MAX_FIELD_CHARACTERS]}"
    if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        yield name, pd.DataFrame(node["data"], columns=node["columns"]), preamble
        return
    columns_by_length, others = _group_columns(node)
    has_siblings = len(node) - len(scalars) > 1
    for key, value in others.items():  # `_search` finds nothing in a scalar.
        named_by_key = key != "payload" and (has_siblings or _names_sensor(key))
        yield from _search(value, key if named_by_key else name, preamble, depth + 1)
    for length, group in columns_by_length.items():
        if length >= _MIN_SAMPLES:
            yield name, pd.DataFrame(group), preamble


def _group_columns(node: dict[str, Any]) -> tuple[dict[int, dict[str, np.ndarray]], dict[str, Any]]:
    """The entries that are columns, grouped by length, and the other entries."""
    by_length: dict[int, dict[str, np.ndarray]] = {}
    others = {}
    for key, value in _flatten_axes(node).items():
        array = _as_array(value)
        if array is not None and array.ndim == 1:
            by_length.setdefault(len(array), {})[key] = array
        elif array is not None and array.shape[1] == 3 and _names_sensor(key):
            axes = {f"{key} {axis}": array[:, i] for i, axis in enumerate("xyz")}
            by_length.setdefault(len(array), {}).update(axes)
        else:
            others[key] = value
    return by_length, others


def _flatten_axes(node: dict[str, Any]) -> dict[str, Any]:
    """Turns {"acc": {"x": [...], ...}} into {"acc x": [...], ...}, beside the times."""
    flat: dict[str, Any] = {}
    for key, value in node.items():
        if isinstance(value, dict) and {str(inner).lower() for inner in value} == set("xyz"):
            flat |= {f"{key} {axis}": item for axis, item in value.items()}
        else:
            flat[str(key)] = value
    return flat


def _search_records(frame: pd.DataFrame, name: str, preamble: str, depth: int) -> _Found:
    """Yields the records as a table, and a table for each packet of samples inside them."""
    frame, packets = _find_packets(frame)
    shared = frame.drop(columns=[key for keys in packets.values() for key in keys])
    if _PARALLEL_LISTS not in packets:
        yield name, shared, preamble
    if depth >= _MAX_DEPTH:
        return
    for key, keys in packets.items():
        rows = frame[keys].dropna().explode(keys).dropna()
        samples = _packet_samples(rows, key)
        joined = _with_record_fields(samples, shared.loc[rows.index])
        part = key if _names_sensor(key) or len(packets) > 1 else name
        if "" in joined:  # Unnamed columns are left for --columns, which counts only the samples'.
            yield part, samples, preamble
        else:
            yield from _search_records(joined, part, preamble, depth + 1)


def _find_packets(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """Sorts out the columns that hold lists: one sample's axes, or a packet of samples.

    Returns:
        The frame with a column for each such axis, and the columns of each packet.
    """
    packets: dict[str, list[str]] = {}
    for key in [key for key in frame if frame[key].dtype == object]:
        lists = frame[key][frame[key].map(lambda cell: isinstance(cell, list) and bool(cell))]
        if not len(lists):
            continue
        if isinstance(lists.iloc[0][0], dict | list):
            packets[key] = [key]
        elif columns.parse_name(key).axis or columns.is_time(key):
            packets.setdefault(_PARALLEL_LISTS, []).append(key)
        else:
            # Only lists of three are kept, so a long one need not be expanded in full.
            axes = pd.DataFrame([cell[:8] for cell in lists], lists.index)
            frame = frame.drop(columns=key)
            if axes.shape[1] == 3:
                frame = frame.join(axes.set_axis([f"{key} {axis}" for axis in "xyz"], axis=1))
    return frame, packets


def _packet_samples(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    """A column for each field of the samples. `rows` has one sample a row."""
    if key == _PARALLEL_LISTS:
        return rows.reset_index(drop=True).infer_objects()
    samples = rows[key].tolist()
    if isinstance(samples[0], dict):
        return pd.json_normalize(samples)
    frame = pd.DataFrame(samples)
    return frame.set_axis(list("xyz") if frame.shape[1] == 3 else [""] * frame.shape[1], axis=1)


def _with_record_fields(samples: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """Adds to each sample the fields of its record that it lacks, such as the packet's time."""
    records = records.dropna(axis=1, how="all").reset_index(drop=True)
    has_time = any(map(columns.is_time, samples))
    fields = [
        key for key in records if key not in samples and not (has_time and columns.is_time(key))
    ]
    fields = [key for key in fields if not columns.parse_name(key).axis]
    return pd.concat([records[fields], samples], axis=1)
