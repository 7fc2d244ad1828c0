"""Infers which folders name subjects and which name activities, when --layout is not given.

The default is SUBJECT/ACTIVITY/FILE, or ACTIVITY/FILE. If the names suggest another layout, an
error asks the user to choose, since a wrong guess would mislabel every window.
"""

import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from harjax import compat, notes
from harjax.data.names import in_natural_order, listed
from harjax.datasets.custom.files import DatasetFiles, is_split_name
from harjax.datasets.custom.sessions import are_sessions
from harjax.datasets.custom.tables import label_column_of
from harjax.errors import HarjaxError
from harjax.reading.sources import is_metadata
from harjax.reading.table import columns

_SUBJECT_WORD = r"(?:sub(?:j(?:ect)?)?|user|participant|person|volunteer|patient)[ _-]?"
# The groups are the text before, the word for a subject, the number, and the text after.
_NAME_WITH_SUBJECT = re.compile(rf"(?i)(|.*[ _-])({_SUBJECT_WORD})(\d+)(|[ _-].*)")
_ACTIVITY_WORD = re.compile(
    r"(?<![a-z])(walk|run|jog|sit|stand|lying|lay|rest|still|idle|(up|down)?stairs?|cycl|bik|jump"
    r"|fall|squat|sleep|wav|swim|driv)(e|s|.?ing)?(?![a-z])"
)
# By the number of folders above a file.
_DEFAULT_LAYOUTS = ("", "{activity}", "{subject}/{activity}")
# A file more than this many times smaller than the largest may be no recording at all.
_TYPICAL_SIZE_RATIO = 10


class _Tree(NamedTuple):
    """The recordings' paths, split at "/". `prefix` is the layout of the folders taken off them."""

    paths: list[list[str]]
    prefix: str = ""

    def names_at(self, level: int) -> set[str]:
        """The names of folders and files at a level, counted from 0. Files lose their suffix."""
        return {
            path[level] if level + 1 < len(path) else path[level].partition(".")[0]
            for path in self.paths
            if level < len(path)
        }

    def depth(self, at_most: int) -> int:
        """The most common number of folders above a file."""
        counts = Counter(min(len(path) - 1, at_most) for path in self.paths)
        return max(counts, key=lambda depth: (counts[depth], depth), default=0)

    def without_top(self, pattern: str) -> "_Tree":
        """The tree below the top folders, which `pattern` stands for in the layout."""
        return _Tree([path[1:] for path in self.paths if len(path) > 1], f"{self.prefix}{pattern}/")

    def layout(self, depth: int) -> str:
        return (self.prefix + _DEFAULT_LAYOUTS[depth]).rstrip("/")


def infer_layout(files: DatasetFiles) -> str:
    """Returns a pattern as --layout takes it, or "" for a folder of labelled tables."""
    tree = _Tree([member.name.split("/") for member in files.recordings()])
    if compat.unwraps_single_folders(files.version):
        tree = _unwrapped(files, tree)
        depth = tree.depth(at_most=2)
    else:
        tree = tree.without_top("*") if _is_zipped_folder(files) else tree
        depth = min(max(map(len, tree.paths), default=1) - 1, 2)
    if depth and compat.checks_session_folders(files.version):
        _check_session_folders(files, tree, depth)
    if depth and compat.checks_folder_roles(files.version):
        _check_not_swapped(files, tree, depth)
        _check_classes_are_not_subjects(files, tree, depth)
        _check_files_are_not_subjects(files, tree, depth)
        _warn_of_doubtful_classes(files, tree, depth)
    return tree.layout(depth) if depth or "{split}" in tree.prefix else ""


def _is_zipped_folder(files: DatasetFiles) -> bool:
    """Whether this is an archive of FOLDER/SUBJECT/ACTIVITY/FILE, with one FOLDER."""
    paths = [member.name.split("/") for member in files.members]
    has_one_top = len({path[0] for path in paths}) == 1
    return not files.root.is_dir() and has_one_top and max(map(len, paths)) > 3


def _unwrapped(files: DatasetFiles, tree: _Tree) -> _Tree:
    """Takes off the folders that only wrap the data, and then folders such as train and test."""
    if tree.depth(at_most=1):  # A stray file beside a wrapping folder does not make it a subject.
        tree = _Tree([path for path in tree.paths if len(path) > 1])
    while _top_is_wrapper(files, tree):
        tree = tree.without_top("*")
    top = tree.names_at(0)
    if len(top) > 1 and all(map(is_split_name, top)):
        return tree.without_top("{split}")
    return tree


def _top_is_wrapper(files: DatasetFiles, tree: _Tree) -> bool:
    """Whether there is a single top folder, and it is neither a subject nor an activity."""
    if len(tree.names_at(0)) > 1 or not tree.depth(at_most=1):
        return False
    depth = tree.depth(at_most=4)
    if depth < 3:  # A single folder of files is one activity, unless they have a label column.
        return depth == 1 and bool(_label_column(files))
    second, third = tree.names_at(1), tree.names_at(2)
    if _are_activities(second):
        return False
    wraps_again = len(second) == 1 and depth > 3
    if wraps_again or _are_subjects(second) or _are_numbers(second) or _are_activities(third):
        return True
    if not _recordings_may_be_folders(files, tree):
        return True
    if all(re.search(r"\d", name) for name in third):  # Such as take1, or an export's date.
        return False
    doubt = f"{_examples(second)} may be subjects, and not activities"
    wrapper = f"{tree.prefix}*/"
    raise _ambiguity(files, doubt, wrapper + "{subject}/{activity}", wrapper + "{activity}")


def _recordings_may_be_folders(files: DatasetFiles, tree: _Tree) -> bool:
    """Whether the deepest folders look like an app's exports, with one file for each sensor."""
    named_by_sensor = all(columns.parse_name(p[-1].partition(".")[0]).kind for p in tree.paths)
    has_metadata = any(is_metadata(m.name) and m.name.count("/") > 2 for m in files.members)
    return (named_by_sensor or has_metadata) and files.root.is_dir()


def _check_session_folders(files: DatasetFiles, tree: _Tree, depth: int) -> None:
    """Asks about paths such as anna/day1/walk.csv and day1/anna/walk/1.csv."""
    classes, below = tree.names_at(depth - 1), tree.names_at(depth)
    activity = "/{activity}" * _are_activities(below)
    if not activity and not (are_sessions(classes) and _label_column(files)):
        return
    if are_sessions(classes):
        likely = "{subject}/" * (depth - 1) + "{session}" + activity
        doubt = f"{_examples(classes)} seem to be sessions, and not activities"
    elif depth == 2 and are_sessions(tree.names_at(0)) and not _are_activities(classes):
        likely = "{session}/{subject}" + activity
        doubt = f"{_examples(tree.names_at(0))} seem to be sessions, and not subjects"
    else:
        return
    raise _ambiguity(files, doubt, tree.prefix + likely, tree.layout(depth))


def _check_not_swapped(files: DatasetFiles, tree: _Tree, depth: int) -> None:
    """Asks about paths such as walk/anna/1.csv."""
    top, classes = tree.names_at(0), tree.names_at(depth - 1)
    if depth == 2 and _are_activities(top) and not _are_activities(classes):
        are_trials = not _are_subjects(classes) and all(re.search(r"\D\d", n) for n in classes)
        likely = tree.prefix + ("{activity}/{trial}" if are_trials else "{activity}/{subject}")
        doubt = f"the activities seem to be {_examples(top)}, not {_examples(classes)}"
        raise _ambiguity(files, doubt, likely, tree.layout(depth))


def _check_classes_are_not_subjects(files: DatasetFiles, tree: _Tree, depth: int) -> None:
    """Asks about paths such as subject1/walk.csv and 1/walk.csv."""
    classes, below = tree.names_at(depth - 1), tree.names_at(depth)
    has_subjects_above = depth == 2 and _are_subjects(tree.names_at(0))
    named_as_subjects = _are_subjects(classes) and not has_subjects_above
    if named_as_subjects or (_are_numbers(classes) and _are_activities(below)):
        likely = tree.prefix + "*/" * (depth - 1) + "{subject}"
        if not _label_column(files):
            has_trials = all(re.search(r"_\d+$", name) for name in below)
            likely += "/{activity}_{trial}" if has_trials else "/{activity}"
        doubt = f"{_examples(classes)} seem to be subjects, and not activities"
        raise _ambiguity(files, doubt, likely, tree.layout(depth))


def _check_files_are_not_subjects(files: DatasetFiles, tree: _Tree, depth: int) -> None:
    """Asks about paths such as walk/user3_left.csv."""
    classes, below = tree.names_at(depth - 1), tree.names_at(depth)
    matches = list(filter(None, map(_NAME_WITH_SUBJECT.fullmatch, sorted(below))))
    name_subjects = len(matches) == len(below) and len({match[3] for match in matches}) > 1
    if name_subjects and _has_one_subject(tree, depth):
        before, word, _, after = matches[0].groups()
        stems = {re.sub(r"_\d+$", "_", name) for name in classes}
        has_trials = len(stems) < len(classes) and all(stem.endswith("_") for stem in stems)
        folder = "*/" * (depth - 1) + ("{activity}_{trial}" if has_trials else "{activity}")
        file = ("*" if before else "") + word + "{subject}" + (after[0] + "*" if after else "")
        doubt = f"{_examples(below)} seem to name subjects"
        raise _ambiguity(files, doubt, f"{tree.prefix}{folder}/{file}", tree.layout(depth))


def _warn_of_doubtful_classes(files: DatasetFiles, tree: _Tree, depth: int) -> None:
    classes, below = tree.names_at(depth - 1), tree.names_at(depth)
    taken = f"the folders {_examples(classes)} are taken as the classes"
    if not _are_activities(classes) and (column := _label_column(files)):
        advice = f"--layout='{tree.prefix}{{subject}}' takes the labels from that."
        text = f"{taken}, and the files' column {column!r} is not used. {advice}"
        files.notes.append(notes.warning(text))
    elif _are_numbers(classes) or (_has_one_subject(tree, depth) and _are_subjects(below)):
        advice = "Give another if the subjects are named at that level or below."
        files.notes.append(notes.warning(f"{taken}, by --layout='{tree.layout(depth)}'. {advice}"))


def _has_one_subject(tree: _Tree, depth: int) -> bool:
    """Whether the default layout would give all recordings to the same subject."""
    return depth == 1 or len(tree.names_at(0)) == 1


def _are_activities(names: Collection[str]) -> bool:
    """Whether at least half of the names hold a word for an activity."""
    words = [match[1] for name in names if (match := _ACTIVITY_WORD.search(name.lower()))]
    # run1 and run2 may be trials, so two different words are needed.
    return len(set(words)) > 1 and 2 * len(words) >= len(names)


def _are_subjects(names: Collection[str]) -> bool:
    pattern = rf"(?i)(?:{_SUBJECT_WORD}|[spu][ _-]?)\d+"
    return len(names) > 1 and all(re.fullmatch(pattern, name) for name in names)


def _are_numbers(names: Collection[str]) -> bool:
    return len(names) > 1 and all(name.isdecimal() for name in names)


def _label_column(files: DatasetFiles) -> str:
    """The title of the files' label column, or "". Only the smallest typical file is read."""
    largest = max(member.size for member in files.recordings())
    typical = (m for m in files.recordings() if _TYPICAL_SIZE_RATIO * m.size >= largest)
    return label_column_of(files, min(typical, key=lambda member: member.size))


def _examples(names: Collection[str]) -> str:
    return listed(in_natural_order(names), 4)


def _ambiguity(files: DatasetFiles, doubt: str, if_so: str, if_not: str) -> HarjaxError:
    return HarjaxError(
        f"In {files.root}, {doubt}. If so, give --layout='{if_so}'; if not, --layout='{if_not}'."
    )
