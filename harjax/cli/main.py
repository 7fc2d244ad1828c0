"""The `harjax` command. It loads only the command that is asked for, so help is instant."""

import contextlib
import dataclasses
import difflib
import importlib
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any, NoReturn, TextIO

from absl import flags

import harjax
from harjax.errors import HarjaxError, unknown_name
from harjax.notes import HarjaxWarning

COMMANDS = {
    "list": "Show the configs, data sets and studies",
    "train": "Train a model, or resume its run",
    "sweep": "Train a grid of settings, or a paper's study",
    "evaluate": "Score a run on its test subjects, or on other data",
    "compare": "Compare two runs subject by subject",
    "ensemble": "Average several runs as one model",
    "inspect": "Show what a recording holds",
    "predict": "Write the timeline of activities in recordings",
    "stream": "Predict live from standard input",
    "export": "Write a model as an ONNX file, and a page for phones",
    "check": "Check that devices agree, and time a sweep on them",
}
_TAKE_FIELDS = ("list", "train", "sweep", "check")
_OPEN_MODELS = ("evaluate", "compare", "ensemble", "predict", "stream", "export")
_OUT_OF_MEMORY = (
    "Out of memory. Free some, or use less data, a smaller --config.batch_size or fewer --workers."
)


@dataclasses.dataclass(frozen=True)
class Arguments:
    """`fields` holds each `--config.FIELD=VALUE`, and `line` the whole command line."""

    flags: flags.FlagValues
    paths: list[str]
    fields: dict[str, str]
    line: list[str]


def _usage() -> str:
    commands = "\n".join(f"  {name:9} {text}" for name, text in COMMANDS.items())
    return (
        "harjax: human activity recognition from motion sensors\n\n"
        f"usage: harjax COMMAND [FLAGS]\n\n{commands}\n\nSee `harjax COMMAND --help`."
    )


def _take_fields(words: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """absl needs its flags declared, and a config's fields are known only once it is chosen."""
    rest, fields, queue = [], {}, list(words)
    while queue:
        word = queue.pop(0)
        if not word.startswith("--config."):
            rest.append(word)
            continue
        name, equals, value = word.removeprefix("--config.").partition("=")
        if not equals:
            value = queue.pop(0) if queue and not queue[0].startswith("--") else "true"
        fields[name] = value
    return rest, fields


def _unknown_flag(name: str, command: str, values: flags.FlagValues) -> HarjaxError:
    known = [f"--{flag}" for flag in values]
    if command in _TAKE_FIELDS:
        from harjax.configs import CONFIGS

        fields = {field for config in CONFIGS.values() for field in vars(config)} - set(values)
        nearest = difflib.get_close_matches(name.replace("-", "_"), [*values, *fields], 1)
        if nearest and nearest[0] in fields:
            return HarjaxError(f"Unknown flag '--{name}'. Did you mean '--config.{nearest[0]}'?")
    return unknown_name("flag", f"--{name}", known, f"harjax {command} --help")


def _prepare_for_models(files: Sequence[str]) -> None:
    from harjax import process, user_code

    # JAX would otherwise take 75% of a GPU for a model of a few megabytes.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    process.cache_compilations()
    for file in files:
        if not user_code.is_file(file):
            raise HarjaxError(f"The run knows its config, so drop --config={file}.")
        user_code.load(file)


def _print_help(command: ModuleType, values: flags.FlagValues) -> None:
    print(command.__doc__)
    for name in values:
        flag = values[name]
        text = f"{flag.help} (default: {flag.default})" if flag.default else flag.help
        print(flags.text_wrap(text, 100, " " * 20, f"  --{name} ".ljust(20)))


def _parse(line: list[str], command: ModuleType, values: flags.FlagValues) -> Arguments:
    name = line[0]
    words, fields = _take_fields(line[1:])
    try:
        paths = values([name, *words])[1:]
    except flags.UnrecognizedFlagError as error:
        raise _unknown_flag(error.flagname, name, values) from None
    except flags.Error as error:
        raise HarjaxError(f"{error}. See `harjax {name} --help`.") from None
    fewest, most = command.PATHS
    if not fewest <= len(paths) <= most or (fields and name not in _TAKE_FIELDS):
        raise HarjaxError(f"Wrong arguments. {str(command.__doc__).splitlines()[0]}")
    return Arguments(values, paths, fields, line)


def _dispatch(line: list[str]) -> None:
    if not line or line[0] in ("-h", "--help", "help"):
        print(_usage())
        return
    if line[0] == "--version":
        print(harjax.__version__)
        return
    if line[0] not in COMMANDS:
        raise unknown_name("command", line[0], COMMANDS)
    name, values = line[0], flags.FlagValues()
    command = importlib.import_module(f"harjax.cli.{name}")
    command.define(values)
    if name in _OPEN_MODELS:
        text = "The FILE.py that defines the run's own config or steps."
        flags.DEFINE_multi_string("config", [], text, values)
    if {"-h", "--help", "--helpfull"} & set(line):
        _print_help(command, values)
        return
    arguments = _parse(line, command, values)
    if name in _OPEN_MODELS:
        _prepare_for_models(values.config)
    command.run(arguments)


class _ClosableOutput:
    """Standard output or error that drops its text once the reader has gone, as `head` does.

    The command then finishes its work and writes its files.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except BrokenPipeError:
            _discard_output(self._stream)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except BrokenPipeError:
            _discard_output(self._stream)


def _discard_output(stream: TextIO) -> None:
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


@contextlib.contextmanager
def _surviving_closed_pipes(ends_with_reader: bool) -> Iterator[None]:
    """With `ends_with_reader`, a closed standard output ends the command, and is no error."""
    output: Any = sys.stdout if ends_with_reader else _ClosableOutput(sys.stdout)
    errors: Any = _ClosableOutput(sys.stderr)
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
        try:
            yield
            sys.stdout.flush()
        except BrokenPipeError:
            if not ends_with_reader:
                raise
            _discard_output(sys.stdout)


@contextlib.contextmanager
def _warnings_as_plain_lines() -> Iterator[None]:
    """Shows harjax's warnings without the file and the line of code that Python would add."""
    show_others = warnings.showwarning

    def show(message: Any, category: type[Warning], *where: Any) -> None:
        if issubclass(category, HarjaxWarning):
            from harjax.progress import say

            say(f"Warning: {message}")
        else:
            show_others(message, category, *where)

    with warnings.catch_warnings():
        warnings.simplefilter("always", HarjaxWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def main(line: Sequence[str] | None = None) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    line = list(sys.argv[1:] if line is None else line)
    try:
        with _surviving_closed_pipes(line[:1] == ["stream"]), _warnings_as_plain_lines():
            _dispatch(line)
    except HarjaxError as error:
        _fail(f"harjax: {error}", 2)
    except KeyboardInterrupt:
        resumes = " The same command resumes it." if line[0] in ("train", "sweep") else ""
        _fail(f"\nharjax: interrupted.{resumes}", 130)
    except MemoryError:
        _fail(f"harjax: {_OUT_OF_MEMORY}", 2)
    except RuntimeError as error:  # XLA's own way to say so.
        if "RESOURCE_EXHAUSTED" not in str(error):
            raise
        _fail(f"harjax: {_OUT_OF_MEMORY}", 2)
    except OSError as error:
        _fail(f"harjax: {error}. Check the path, its permissions and the free space.", 2)
    sys.exit(0)


def _fail(message: str, status: int) -> NoReturn:
    print(message, file=_ClosableOutput(sys.stderr), flush=True)
    sys.exit(status)
