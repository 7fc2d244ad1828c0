"""FallAllD's waist clips, as two tasks whose labels are derived by rule from the clip labels."""

import dataclasses
import functools
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from harjax.data.channels import GRAVITY, channels_of
from harjax.data.recording import Sensor
from harjax.data.resampling import resample
from harjax.data.windows import EXCLUDED, UNLABELLED, Track
from harjax.datasets.public.source import Source, members_matching, read_numbers
from harjax.reading.archives import Member

_CLIP = r"S(\d+)_D3_A(\d+)_T(\d+)_A\.dat"
_MOTION_HZ = 238.0
# By file suffix: the rate in Hz, one count in standard units, the file's columns, those kept.
_SENSORS = {
    "A": (_MOTION_HZ, 0.000244 * GRAVITY, 3, 3),
    "G": (_MOTION_HZ, np.radians(0.07), 3, 3),
    "M": (80.0, 0.014, 3, 3),
    "B": (10.0, 1.0, 2, 1),
}
_LIFT_ACTIVITIES = (37, 38, 39, 40)
_FIRST_FALL_ACTIVITY = 101
# The wearer is at rest where the waist turns slower than this (20°/s) for a whole second.
_QUIET_RAD_S = 0.35


class Rule(NamedTuple):
    """In clips of these `activities`, the seconds from `start` to `end` get `label`."""

    label: str
    activities: tuple[int, ...]
    start: float = 0.0
    end: float = 20.0
    only_if_quiet: bool = False


_LOCOMOTION = (Rule("walking", (20, 22)), Rule("upstairs", (30, 35)), Rule("downstairs", (33, 36)))
# Clips overlap. A sample that is in several clips is used once, by the first rule that wants it.
_GU_RULES = (
    Rule("lift_up", (37,), start=11),
    Rule("lift_up", (38,), end=9),
    Rule("lift_down", (39,), start=11),
    Rule("lift_down", (40,), end=9),
    Rule("motion_in_place", (17,), 8, 12),
    *_LOCOMOTION,
    Rule("running", (24, 25)),
    Rule("still", (13,), start=12, only_if_quiet=True),
    Rule("still", (14, 37, 39), end=8, only_if_quiet=True),
)
_QI_EVENTS = {
    "jumping": (26, 27),
    "sitting_down": (13,),
    "standing_up": (14,),
    "lying_down": (16,),
    "rising": (18,),
}
_QI_RULES = (
    *(Rule(label, activities, 8.5, 11.5) for label, activities in _QI_EVENTS.items()),
    *_LOCOMOTION,
    Rule("jogging", (24, 25)),
    Rule("sitting", (13,), start=12, only_if_quiet=True),
    Rule("sitting", (14,), end=8, only_if_quiet=True),
    Rule("standing", (37, 39), end=8, only_if_quiet=True),
    Rule("standing", (38, 40), start=12, only_if_quiet=True),
    Rule("lying", (16, 17), start=13, only_if_quiet=True),
    Rule("lying", (17, 18), end=7, only_if_quiet=True),
)


def _class_names(rules: Sequence[Rule]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(rule.label for rule in rules))


class _Clip(NamedTuple):
    activity: int
    track: Track
    hashes: np.ndarray  # One for each raw sample. They are equal where two clips overlap.
    raw_sample: np.ndarray  # For each sample of the track, the raw one nearest in time.


def _read_clip(files: dict[str, Member], subject: int, activity: int, rate_hz: float) -> _Clip:
    tables = {key: read_numbers(files[key], spec[2], ",") for key, spec in _SENSORS.items()}
    count = int(min(len(tables[key]) / spec[0] for key, spec in _SENSORS.items()) * rate_hz)
    columns = []
    for key, (rate, scale, _, kept) in _SENSORS.items():
        sensor = Sensor(np.arange(len(tables[key])) / rate, tables[key][:, :kept] * scale)
        columns.append(resample(sensor, 0.0, rate_hz, range(count), 1 / rate))
    counts = tables["A"].astype(np.int64) @ np.array([1 << 34, 1 << 17, 1])
    # Three samples in a row identify a moment, where one alone may recur by chance.
    hashes = counts * 1_000_003 + np.roll(counts, 1) * 7919 + np.roll(counts, 2)
    name = files["A"].name.rpartition("/")[2][: -len("_A.dat")]
    track = Track(np.hstack(columns), np.full(count, EXCLUDED), str(subject), name)
    return _Clip(activity, track, hashes, (np.arange(count) * _MOTION_HZ / rate_hz).astype(int))


def _label_clips(clips: list[_Clip], rules: Sequence[Rule], rate_hz: float) -> int:
    """Labels one subject's clips in place. Returns how many samples are dropped as repeats."""
    used: set[int] = set()

    def claim(clip: _Clip, wanted: np.ndarray, label: int) -> None:
        unused = np.array([value not in used for value in clip.hashes[clip.raw_sample].tolist()])
        claimed = wanted & unused
        clip.track.y[claimed] = label
        track_sample = (
            np.searchsorted(clip.raw_sample, np.arange(len(clip.hashes)), side="right") - 1
        )
        used.update(clip.hashes[claimed[track_sample]].tolist())

    for rule, clip in itertools.product(rules, clips):
        if clip.activity in rule.activities:
            seconds = np.arange(len(clip.track.y)) / rate_hz
            wanted = (rule.start <= seconds) & (seconds < rule.end)
            if rule.only_if_quiet:
                turning = np.linalg.norm(clip.track.x[:, 3:6], axis=1) > _QUIET_RAD_S
                wanted &= np.convolve(turning, np.ones(int(rate_hz)), "same")[: len(wanted)] == 0
            claim(clip, wanted, _class_names(rules).index(rule.label))
    for clip in clips:
        claim(clip, clip.track.y == EXCLUDED, UNLABELLED)
    return sum(int((clip.track.y == EXCLUDED).sum()) for clip in clips)


def _is_mislabelled(subject: int, activity: int, trial: int) -> bool:
    """Whether this is a ride in a lift whose change of air pressure contradicts its label."""
    return activity in _LIFT_ACTIVITIES and (subject in (3, 8) or (subject, trial) == (9, 2))


def read(
    members: Sequence[Member], skipped: Counter[str], rules: Sequence[Rule], rate_hz: float
) -> Iterator[Track]:
    by_name = {member.name: member for member in members}
    found = members_matching(members, _CLIP)
    for subject, subject_clips in itertools.groupby(found, key=lambda pair: int(pair[1][1])):
        clips = []
        for member, match in subject_clips:
            activity, trial = int(match[2]), int(match[3])
            names = {key: f"{member.name[: -len('A.dat')]}{key}.dat" for key in _SENSORS}
            if activity >= _FIRST_FALL_ACTIVITY:
                skipped["clips of falls"] += 1
            elif _is_mislabelled(subject, activity, trial):
                skipped["lift clips whose pressure contradicts the label"] += 1
            elif not all(name in by_name for name in names.values()):
                skipped["clips that lack a sensor"] += 1
            else:
                files = {key: by_name[name] for key, name in names.items()}
                clips.append(_read_clip(files, subject, activity, rate_hz))
        skipped["samples that repeat another clip's"] += _label_clips(clips, rules, rate_hz)
        yield from (clip.track for clip in clips)


GU_TASK = Source(
    name="fallalld",
    description="Eight kinds of locomotion from four sensors at the waist; stands in for Gu's data",
    citation="Saleh, Abbas and Le Bouquin Jeannès, IEEE Sensors Journal, 10.1109/JSEN.2020.3018335",
    read=functools.partial(read, rules=_GU_RULES, rate_hz=32.0),
    file_pattern=_CLIP + "$",
    inner_archive=r"FallAllD[^/]*\.zip$",
    labels=_class_names(_GU_RULES),
    channels=channels_of(["acc", "gyro", "mag", "baro"]),
    negated=("acc_x", "gyro_x"),  # The LSM9DS1's inertial axes are left-handed.
    rate_hz=32.0,
    window=64,
    test_subjects=(12, 13, 14),
    validation_subjects=(10, 11),
    url="https://doi.org/10.21227/bnya-mn34",
    downloadable=False,
)

QI_TASK = dataclasses.replace(
    GU_TASK,
    name="fallalld12",
    description="Twelve exercises, postures and transitions from FallAllD; stands in for Qi's data",
    read=functools.partial(read, rules=_QI_RULES, rate_hz=50.0),
    labels=_class_names(_QI_RULES),
    sensors=("acc", "gyro", "mag"),
    rate_hz=50.0,
    window=150,
    brief=tuple(_QI_EVENTS),
)
