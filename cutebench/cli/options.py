"""Options whose help is that of the Python argument, and commands that list their options in sections."""

import glob
import os
from collections.abc import Callable, Iterable
from enum import Enum
from pathlib import Path
from typing import Any

import click

from cutebench.common.arguments import MEANINGS

PATH = click.Path(path_type=Path)
POSITIVE = click.FloatRange(min=0, min_open=True)


def expanded(paths: Iterable[str | Path]) -> list[str]:
    """The paths with their wildcards expanded, which the shells of Windows leave to the program."""
    given = map(str, paths)
    return [each for path in given for each in ([path] if os.path.exists(path) else sorted(glob.glob(path)) or [path])]


class HelpSection(Enum):
    """The headings of a command's help, in their order."""

    COMMON = "Common options"
    TABLES = "Which tables"
    FIGURES = "Which figures"
    STYLE = "Appearance"
    MEANS = "Costs and means"
    JUDGING = "What counts as solved"
    READING = "Reading other people's results"


class _Option(click.Option):
    def __init__(self, *args: Any, section: HelpSection, **attributes: Any) -> None:
        super().__init__(*args, **attributes)
        self.section = section
        self.help = (self.help or MEANINGS[str(self.name)]) + " Repeatable." * self.multiple


def option(*names: str, section: HelpSection = HelpSection.COMMON, **attributes: Any) -> Callable[[Any], Any]:
    """Like `click.option`. Without `help` it takes the meaning of the Python argument of its name."""
    return click.option(*names, cls=_Option, section=section, **attributes)


class SectionedCommand(click.Command):
    """A command whose help lists its options under the headings of `HelpSection`."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        for section in HelpSection:
            own = (each for each in options if getattr(each, "section", HelpSection.COMMON) is section)
            if records := [record for each in own if (record := each.get_help_record(ctx))]:
                with formatter.section(section.value):
                    formatter.write_dl(records, col_max=24)
