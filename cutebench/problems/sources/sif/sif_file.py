"""Where SIF files are, and how their text is read."""

import os
from collections.abc import Iterable
from pathlib import Path

from cutebench.errors import InputError

HOW_TO_GET = "git clone https://github.com/ralna/SIF"


def is_sif_path(name: str) -> bool:
    return name.upper().endswith(".SIF")


def default_folders() -> tuple[Path, ...]:
    return tuple(Path(part) for part in os.environ.get("MASTSIF", "").split(os.pathsep) if Path(part).is_dir() and part)


def files_in(folders: Iterable[Path]) -> list[Path]:
    try:
        # Names are sorted, and not paths, whose order on Windows ignores case.
        return [folder / name for folder in folders for name in sorted(os.listdir(folder)) if is_sif_path(name)]
    except OSError as error:
        raise InputError(f"cannot read the SIF folder {error.filename}: {error.strerror}") from None


def decoded(content: bytes) -> str:
    """The text of a file. Columns count bytes, as in Fortran, and comments may be in any encoding."""
    is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = content.decode("utf-16", "replace") if is_utf16 else content.removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    return text.removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
