"""What each level of a tree of folders stands for, where no --layout says."""

import re
from collections import Counter
from collections.abc import Collection as Names

from harjax.data.names import in_natural_order, listed
from harjax.datasets.custom.files import Collection, names_a_side
from harjax.datasets.custom.tables import label_column_of
from harjax.errors import HarjaxError
from harjax.reading.sources import is_metadata
from harjax.reading.table import columns

_PERSON = r"(?:sub(?:j(?:ect)?)?|user|participant|person|volunteer|patient)[ _-]?"
_ACTIVITY = re.compile(
    r"(?<![a-z])(walk|run|jog|sit|stand|lying|lay|rest|still|idle|(up|down)?stairs?|cycl|bik|jump"
    r"|fall|squat|sleep|wav|swim|driv)(e|s|.?ing)?(?![a-z])"
)

Paths = list[list[str]]


def _activities(names: Names[str]) -> bool:
    # run1 and run2 are takes, so two different words are needed.
    words = [match[1] for name in names if (match := _ACTIVITY.search(name.lower()))]
    return len(set(words)) > 1 and 2 * len(words) >= len(names)


def _people(names: Names[str], prefix: str = rf"{_PERSON}|[spu][ _-]?") -> bool:
    return len(names) > 1 and all(re.fullmatch(rf"(?i)(?:{prefix})\d+", name) for name in names)


def _numbers(names: Names[str]) -> bool:
    return _people(names, "")


def _level(paths: Paths, depth: int) -> set[str]:
    """The names at that depth, a file's without its suffix."""
    return {
        path[depth] if depth + 1 < len(path) else path[depth].partition(".")[0]
        for path in paths
        if depth < len(path)
    }


def _usual_depth(paths: Paths, most: int) -> int:
    """How many folders, up to `most`, lie above most of the files."""
    counts = Counter(min(len(path) - 1, most) for path in paths)
    return max(counts, key=lambda depth: (counts[depth], depth), default=0)


def _own_labels(files: Collection) -> str:
    """The column of labels in the smallest file of a usual size, which stands for them all."""
    largest = max(member.size for member in files.recordings())
    usual = (member for member in files.recordings() if 10 * member.size >= largest)
    return label_column_of(files, min(usual, key=lambda member: member.size))


def _question(files: Collection, doubt: str, layout: str, otherwise: str) -> HarjaxError:
    return HarjaxError(
        f"In {files.root}, {doubt}. If so, give --layout='{layout}'; if not, "
        f"--layout='{otherwise}'."
    )


def _is_wrapper(files: Collection, paths: Paths, above: str) -> bool:
    """Whether a lone top folder only wraps the rest, or is the one subject."""
    if len(_level(paths, 0)) > 1 or not _usual_depth(paths, 1):
        return False
    second, third = _level(paths, 1), _level(paths, 2)
    depth = _usual_depth(paths, 4)
    if depth < 3:  # A lone folder of files is one activity, unless they have their own labels.
        return depth == 1 and bool(_own_labels(files))
    if _activities(second):
        return False
    if (
        (len(second) == 1 and depth > 3)
        or _people(second)
        or _numbers(second)
        or _activities(third)
    ):
        return True
    by_sensor = all(columns.parse_name(path[-1].partition(".")[0]).kind for path in paths)
    exports = any(is_metadata(m.name) and m.name.count("/") > 2 for m in files.members)
    if not (by_sensor or exports) or not files.root.is_dir():
        return True
    if all(re.search(r"\d", name) for name in third):  # Such as take1, or an export's date.
        return False
    doubt = f"{listed(in_natural_order(second), 4)} may be subjects, and not activities"
    raise _question(files, doubt, f"{above}*/{{subject}}/{{activity}}", f"{above}*/{{activity}}")


def _check_roles(files: Collection, paths: Paths, above: str, depth: int, layout: str) -> None:
    """Asks where the names say that the levels are not what they would be taken for."""
    levels = [_level(paths, level) for level in range(max(map(len, paths)))]
    classes, deeper = levels[depth - 1], levels[depth]
    shown = listed(in_natural_order(classes), 4)
    if depth == 2 and _activities(levels[0]) and not _activities(classes):
        people = _people(classes) or not all(re.search(r"\D\d", name) for name in classes)
        swapped = f"{above}{{activity}}/" + ("{subject}" if people else "{trial}")
        doubt = f"the activities seem to be {listed(in_natural_order(levels[0]), 4)}, not {shown}"
        raise _question(files, doubt, swapped, layout)
    named_as_people = _people(classes) and not (depth == 2 and _people(levels[0]))
    if named_as_people or (_numbers(classes) and _activities(deeper)):
        takes = all(re.search(r"_\d+$", name) for name in deeper)
        below = "/{activity}_{trial}" if takes else "/{activity}"
        below = "" if _own_labels(files) else below
        doubt = f"{shown} seem to be subjects, and not activities"
        raise _question(files, doubt, f"{above}{'*/' * (depth - 1)}{{subject}}{below}", layout)
    found = [re.fullmatch(rf"(?i)(|.*[ _-])({_PERSON})(\d+)(|[ _-].*)", name) for name in deeper]
    persons = [match for match in found if match]
    alone = depth == 1 or len(levels[0]) == 1
    if alone and len(persons) == len(found) and len({match[3] for match in persons}) > 1:
        before, prefix, _, after = min(persons, key=lambda match: match[0]).groups()
        trials = {re.sub(r"_\d+$", "_", name) for name in classes}
        numbered = len(trials) < len(classes) and all(name.endswith("_") for name in trials)
        folder = "*/" * (depth - 1) + ("{activity}_{trial}" if numbered else "{activity}")
        file = f"{before and '*'}{prefix}{{subject}}{after and after[0] + '*'}"
        doubt = f"{listed(in_natural_order(deeper), 4)} seem to name subjects"
        raise _question(files, doubt, f"{above}{folder}/{file}", layout)
    if not _activities(classes) and (column := _own_labels(files)):
        files.notes.append(
            f"Warning: the folders {shown} are taken as the classes, and the files' column "
            f"{column!r} is not used. --layout='{above}{{subject}}' takes the labels from that."
        )
    elif _numbers(classes) or (alone and _people(deeper)):
        files.notes.append(
            f"Warning: the folders {shown} are taken as the classes, by --layout='{layout}'. "
            "Give another if the subjects are named at that level or below."
        )


def usual_layout(files: Collection) -> str:
    """SUBJECT/ACTIVITY, or ACTIVITY alone, as a pattern. It is "" for a folder of tables."""
    paths, above = [member.name.split("/") for member in files.recordings()], ""
    if files.version == 1:
        every = [member.name.split("/") for member in files.members]
        zipped = not files.root.is_dir() and len({path[0] for path in every}) == 1
        if zipped and max(map(len, every)) > 3:
            paths, above = [path[1:] for path in paths], "*/"
        depth = min(max(map(len, paths), default=1) - 1, 2)
    else:
        # A stray file beside a wrapping folder does not make it a subject.
        paths = [path for path in paths if len(path) > 1] if _usual_depth(paths, 1) else paths
        while _is_wrapper(files, paths, above):
            paths, above = [path[1:] for path in paths if len(path) > 1], f"{above}*/"
        if len(top := _level(paths, 0)) > 1 and all(map(names_a_side, top)):
            paths, above = [path[1:] for path in paths if len(path) > 1], f"{above}{{split}}/"
        depth = _usual_depth(paths, 2)
    layout = (above + ("", "{activity}", "{subject}/{activity}")[depth]).rstrip("/")
    if depth and files.version > 1:
        _check_roles(files, paths, above, depth, layout)
    return layout if depth or "{split}" in layout else ""
