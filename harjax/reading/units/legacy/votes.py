"""What one file's values show, and what the files of a data set show together."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from harjax.reading.units.pending import PendingSensor, by_columns

SURE, LIKELY, FAINT = 3, 2, 1


class Vote(NamedTuple):
    """A `value` with the `reason` for it. With no weight, it abstains."""

    value: str = ""
    weight: int = 0
    reason: str = ""


def together(votes: Sequence[Vote]) -> list[Vote]:
    """A file that is sure keeps its own answer. The others take the one that most files give."""
    tally: Counter[str] = Counter()
    for vote in votes:
        tally[vote.value] += (vote.weight > FAINT) * (vote.weight - FAINT)
    (value, most), *others = tally.most_common()
    if not most or (others and others[0][1] == most):
        return list(votes)
    voters = sum(vote.value == value and vote.weight > FAINT for vote in votes)
    shared = Vote(value, LIKELY, f"as {voters} of the {len(votes)} recordings like it show")
    return [
        vote if vote.weight == SURE or (vote.value == value and vote.weight > FAINT) else shared
        for vote in votes
    ]


def pooled(
    sensors: Sequence[PendingSensor], vote: Callable[[PendingSensor], Vote]
) -> dict[PendingSensor, Vote]:
    """Each sensor's vote, after those with the same columns have been counted."""
    votes: dict[PendingSensor, Vote] = {}
    for peers in by_columns(sensors):
        votes.update(zip(peers, together([vote(sensor) for sensor in peers]), strict=True))
    return votes
