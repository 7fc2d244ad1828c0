"""A fingerprint changes with what a user's code computes, and with nothing else."""

import argparse
import functools

import numpy as np
import pytest

from harjax.fingerprints import fingerprint


class Focal:
    def __init__(self, gamma):
        self.gamma, self.calls = gamma, 0

    def __call__(self, x):
        self.calls += 1
        return x**self.gamma


def reading(value, read):
    return lambda x: x * read(value)


def with_default(weight):
    def loss(x, *, weight=weight):
        return x * weight

    return loss


@pytest.mark.parametrize(
    "make",
    [
        Focal,
        with_default,
        lambda n: functools.partial(pow, exp=n),
        lambda n: reading(argparse.Namespace(w=n), lambda args: args.w),
        lambda n: reading({"w": n}, lambda config: config["w"]),
        lambda n: reading([1, n], sum),
        lambda n: reading({"layer": {"kernel": np.full(3, n)}}, len),
    ],
)
def test_a_changed_value_is_noticed(make):
    assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(5))


def test_counters_logs_and_unread_flags_are_left_out():
    focal, log, counts, flags = Focal(2), [], {"calls": 0}, argparse.Namespace(w=1, out="a")

    def loss(x):
        log.append(x)
        counts["calls"] += 1
        return flags.w * focal(x)

    before = fingerprint(loss)
    loss(3)
    flags.out = "b"
    assert fingerprint(loss) == before
    flags.w = 2
    assert fingerprint(loss) != before


def test_a_list_that_holds_itself_has_one():
    loop = [1]
    loop.append(loop)
    assert fingerprint(loop) != fingerprint([1])
