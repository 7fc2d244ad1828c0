"""The error raised for a mistake that the user can put right."""

import difflib
from collections.abc import Iterable


class HarjaxError(ValueError):
    """Bad input. The message names the cause and the remedy, so a command prints only that.

    Example:
        >>> try:
        ...     harjax.get_config("compact", epochs=-1)
        ... except harjax.HarjaxError as error:
        ...     print(error)
        The config field epochs must be 0 or more, and under 2^31, not -1.
    """


def unknown_name(
    kind: str, name: str, known: Iterable[str], see: str = "harjax list"
) -> HarjaxError:
    """A one-line error that offers the nearest known name."""
    choices = list(known)
    nearest = difflib.get_close_matches(name.lower(), choices, n=1, cutoff=0.0)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listing = f" Choices: {', '.join(choices)}." if len(choices) <= 12 else f" See `{see}`."
    return HarjaxError(f"Unknown {kind} {name!r}.{hint}{listing}")


def missing_extra(purpose: str, extra: str) -> HarjaxError:
    return HarjaxError(
        f"{purpose} needs the {extra!r} extra. In the checkout, run: pip install '.[{extra}]'"
    )
