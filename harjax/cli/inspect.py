"""usage: harjax inspect PATH [--json]

Shows the sensors in a file, folder or zip, in m/s², rad/s, µT and hPa, and what was inferred.
"""

import json
import textwrap
from pathlib import Path

from absl import flags

from harjax.cli import shared_flags
from harjax.cli.main import Arguments

PATHS = (1, 1)
_TEXT_WIDTH = 100
_FACTS = ("rate_hz", "duration_s", "median_norm")


def define(values: flags.FlagValues) -> None:
    flags.DEFINE_bool("json", False, "Print the sensors as JSON.", flag_values=values)
    shared_flags.define_reading(values)


def run(arguments: Arguments) -> None:
    from harjax.data.channels import UNITS, kind_of
    from harjax.reading.assemble import read_path
    from harjax.reports.text import table

    recording = read_path(Path(arguments.paths[0]), shared_flags.read_options(arguments.flags))
    sensors = {
        name: {"samples": len(sensor.times), **{f: round(getattr(sensor, f), 4) for f in _FACTS}}
        for name, sensor in recording.sensors.items()
    }
    if arguments.flags.json:
        print(json.dumps({"sensors": sensors}))
        shared_flags.say("\n".join(recording.notes))
        return
    rows = [[name, *facts.values(), UNITS[kind_of(name)]] for name, facts in sensors.items()]
    print(table(["sensor", "samples", "rate (Hz)", "duration (s)", "median norm", "unit"], rows))
    print("", *recording.notes, sep="\n")
    if any(recording.unit_evidence.values()):
        print("\nEvidence on units. Fewer points fit better, and each value's are in brackets.")
    for name, lines in recording.unit_evidence.items():
        for line in lines:
            print(textwrap.fill(f"{name} in {line}", _TEXT_WIDTH, subsequent_indent="    "))
