"""All that depends on an older release.

A run keeps the `data_version` that it began with, so that it resumes and scores as it did even
after a correction. Each correction has a named switch here, which the code asks at the one place
where the two behaviours part:

    if compat.drops_stray_timestamps(options.version):
        ...

To correct how data is read or split, add a switch at a new `DATA_VERSION`. docs/upgrading.md tells
users what changed.
"""

from collections.abc import Callable, Mapping
from typing import Any

from harjax.notes import Kind, Note, warning

DATA_VERSION = 3


def since(first_version: int) -> Callable[[int], bool]:
    """A switch that is on for runs of `first_version` or later."""
    return lambda version: version >= first_version


# Reading: formats and tables.
knows_second_release_apps = since(2)
reads_every_known_suffix = since(2)
spreads_vectors_beside_named_axes = since(2)
splits_long_tables_by_device = since(2)
drops_zero_acceleration = since(2)
drops_samples_repeated_in_sleep = since(2)
knows_third_release_formats = since(3)
fills_idle_sleep = since(3)

# Reading: clocks.
unwraps_common_counters = since(2)
follows_daylight_saving = since(2)
drops_stray_timestamps = since(2)
evens_out_bursts = since(2)

# Reading: units. The first release guessed where today's asks.
asks_about_unclear_units = since(2)
checks_gyroscope_against_gravity = since(2)
scores_unit_hypotheses = since(3)

# Data sets from users' own files.
normalizes_file_names = since(2)
unwraps_single_folders = since(2)
checks_folder_roles = since(2)
takes_split_from_files = since(2)
reads_edge_impulse_exports = since(2)
finds_manifests_in_archives = since(2)
reads_manifest_time_units = since(2)
refuses_unused_manifest_numbers = since(2)
measures_rate_between_gaps = since(2)
orders_sensors_by_kind = since(2)
decides_manifest_clock_once = since(3)
reads_every_file_in_study = since(3)
checks_session_folders = since(3)

# Public data sets, labels and splits.
corrects_public_axes = since(2)
reads_partial_labels = since(2)
leaves_out_all_overlap_in_time_splits = since(2)

# Training.
fractions_hold_for_every_phase = since(3)
keeps_held_out_recordings_out_of_pretraining = since(3)
uses_second_everyday = since(3)

# Sweeps. A greedy search used to tune `dataset` like any other field.
tunes_each_dataset_apart = since(3)

# Saved models. The first release stored a user's own step by its bare class name.
stores_step_modules = since(2)

# What a manifest's time columns could be called before `reads_manifest_time_units`.
FIRST_MANIFEST_TIME_COLUMNS = {"start": "start|begin|from|onset", "end": "end|stop|to|offset"}
# The files that were read before `reads_every_known_suffix`.
FIRST_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".log", ".json", ".jsonl"),
    *(".xls", ".xlsx", ".xlsm", ".ods", ".parquet", ".pq", ".mat"),
)
# Saved models name these steps as the second release did.
STORED_STEP_NAMES = {"AddBodyAcceleration": "BodyBesideTotal", "AddInvariants": "InvariantsBeside"}


# How the notes of each kind began, before `metrics.json` stored their kinds. The first match wins.
_OPENINGS_OF_OLD_NOTES = {
    "Warning: training": Kind.TRAINING,
    "Warning: the model has seen": Kind.LEAKAGE,
    "Warning": Kind.WARNING,
    "Refit": Kind.QUALIFICATION,
    "This final model": Kind.QUALIFICATION,
    "The model learned from subjects named": Kind.QUALIFICATION,
}


def stored_notes(metrics: Mapping[str, Any]) -> list[Note]:
    """The notes in a run's `metrics.json`, each with its kind."""
    texts = metrics["notes"]
    kinds = metrics.get("note_kinds") or map(_kind_of_old_note, texts)
    return [Note(text, Kind(kind)) for text, kind in zip(texts, kinds, strict=True)]


def _kind_of_old_note(text: str) -> Kind:
    matches = (kind for start, kind in _OPENINGS_OF_OLD_NOTES.items() if text.startswith(start))
    return next(matches, Kind.INFO)


def notes_on_run(config: Mapping[str, Any], metrics: Mapping[str, Any]) -> list[Note]:
    """A stored run's notes with their kinds, and then any correction to what it reported."""
    return list(dict.fromkeys([*stored_notes(metrics), *corrections_to_run(config, metrics)]))


def corrections_to_run(config: Mapping[str, Any], metrics: Mapping[str, Any]) -> list[Note]:
    """Warns that a run of an earlier release applied its fractions to the first phase alone."""
    has_fraction = config.get("train_fraction", 1) * config.get("label_fraction", 1) < 1
    is_corrected = fractions_hold_for_every_phase(config.get("data_version", 1))
    if is_corrected or not has_fraction or not (metrics.get("refit") or config.get("final")):
        return []
    extra = (
        "final model used every label"
        if config.get("final")
        else "refit used every validation label"
    )
    return [
        warning(
            f"this run learned from more labels than it reported: its {extra}, whatever the "
            "fraction. Train into a new folder for a run that keeps to the fraction.",
            Kind.TRAINING,
        )
    ]
