"""Text that reads in the terminal at hand, or at 80 columns where there is none."""

import re
import shutil
import sys
import textwrap
from typing import TextIO

import click

from cutebench.common import system


def width() -> int:
    return max(40, shutil.get_terminal_size((80, 24)).columns)


def printable(text: str) -> str:
    """The text on one line, without codes that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text)


def quoted_for_any_shell(word: str) -> str:
    """A word of a command in a report, which may be read on another system. Few words need this system's own quotes."""
    if re.fullmatch(r"[\w./:+=-]+", word, re.ASCII):
        return word
    return system.quoted(word) if re.search(r'[$`"“”„%!\\]', word) else f'"{word}"'


def wrapped(text: str, columns: int | None = None, indent: str = "", hanging: str = "  ") -> str:
    """The text wrapped to the terminal. Paths and names are never broken, so that they can be copied."""
    lines = textwrap.wrap(
        printable(text),
        columns or width(),
        initial_indent=indent,
        subsequent_indent=indent + hanging,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines)


def say(text: str) -> None:
    click.echo(wrapped(text))


def for_stream(text: str, stream: TextIO) -> str:
    """The text, wrapped only if the stream is a terminal. In a log it stays on one line, where a search finds it."""
    return "\n".join(map(wrapped, text.split("\n"))) if stream.isatty() else text


def for_stderr(text: str) -> str:
    return for_stream(text, sys.stderr)
