"""What a method of `Results` has written."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Saved:
    """Files that were written, and what their reader should know.

    Attributes
    ----------
    folder : Path
        Where they went.
    paths : list of Path
        Every file.
    names : list of str
        The names of the figures or tables, without the endings of their formats.
    notes : list of str
    """

    folder: Path
    paths: list[Path]
    names: list[str]
    notes: list[str]
