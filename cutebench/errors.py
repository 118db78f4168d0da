"""Errors whose message is meant for the user, and shown without a traceback."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The user's input is wrong. Exit status 2."""


class WorkError(RuntimeError):
    """The input is fine but the work could not be done. Exit status 1."""


class Unsupported(Exception):
    """A solver cannot handle this problem. The run is recorded as `unsupported`."""


def unknown(what: str, name: object, valid: Iterable[str]) -> str:
    """Say that `name` is not known, and offer the nearest valid names."""
    spellings = {option.lower(): option for option in valid}
    nearest = difflib.get_close_matches(str(name).lower(), spellings, n=3, cutoff=0.55)
    message = f"unknown {what} {name!r}."
    if nearest:
        return f"{message} Did you mean {' or '.join(spellings[key] for key in nearest)}?"
    if not spellings:
        return f"{message} There are none."
    if len(spellings) <= 25:
        return f"{message} Valid: {', '.join(spellings.values())}."
    return message


def choose(what: str, name: object, valid: Iterable[str]) -> str:
    """The valid spelling of `name`, whatever its case."""
    options = list(valid)
    if name in options:
        return str(name)
    for option in options:
        if option.lower() == str(name).lower():
            return option
    raise InputError(unknown(what, name, options))
