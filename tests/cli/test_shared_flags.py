"""Reading flags and `--config.reading` add up."""

import pytest
from absl import flags

from harjax import HarjaxError
from harjax.cli import shared_flags
from harjax.cli.main import Arguments


def reading(field, *words):
    values = flags.FlagValues()
    shared_flags.define_reading(values, labels=True)
    values(["train", *words])
    return shared_flags.config_fields(Arguments(values, [], {"reading": field}, []))["reading"]


def test_a_reading_flag_adds_to_the_configs_field_and_wins_over_it():
    assert reading("rate=50", "--platform=ios") == ("rate=50", "platform=ios")
    assert reading("rate=50,gravity=no", "--rate=25") == ("rate=25", "gravity=no")


def test_a_value_in_the_field_may_hold_commas_and_colons():
    pairs = ("rate=50", "units=acc=g,gyro=deg/s", "timezone=+02:00")
    assert reading(",".join(pairs)) == pairs


def test_a_wrong_name_in_the_field_is_refused():
    with pytest.raises(HarjaxError, match="rate"):
        reading("rat=50")
