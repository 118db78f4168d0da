"""Where SIF files are, and what a run knows of the one that it reads."""

import hashlib
import os
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from cutebench.errors import InputError

MOST_BYTES = 256 * 2**20
HOW_TO_GET = "git clone https://github.com/ralna/SIF"


def is_sif_path(name: str) -> bool:
    return name.upper().endswith(".SIF")


def default_folders() -> tuple[Path, ...]:
    return tuple(Path(part) for part in os.environ.get("MASTSIF", "").split(os.pathsep) if Path(part).is_dir() and part)


def files_in(folders: Iterable[Path]) -> list[Path]:
    try:
        return [path for folder in folders for path in sorted(folder.iterdir()) if is_sif_path(path.name)]
    except OSError as error:
        raise InputError(f"cannot read the SIF folder {error.filename}: {error.strerror}") from None


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():  # a pipe would never end
            raise InputError(f"{path} is not a file")
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{path.name} is larger than the limit of {MOST_BYTES // 2**20} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def decoded(content: bytes) -> str:
    """Columns count bytes, as in Fortran, and comments may be in any encoding."""
    is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = content.decode("utf-16", "replace") if is_utf16 else content.removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    return text.removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True)
class SifFile:
    """A file as it was when the experiment was read. It carries its content only to other machines."""

    path: Path
    digest: str
    packed: bytes = field(default=b"", compare=False, repr=False)

    @classmethod
    def at(cls, path: Path) -> "SifFile":
        return cls(path.absolute(), hashlib.sha256(read_bytes(path)).hexdigest()[:16])

    def _content(self) -> bytes:
        content = zlib.decompress(self.packed) if self.packed else read_bytes(self.path)
        if not hashlib.sha256(content).hexdigest().startswith(self.digest):
            raise InputError(f"{self.path.name} changed while the experiment was running. Run it again")
        return content

    def text(self) -> str:
        return decoded(self._content())

    def portable(self) -> "SifFile":
        return replace(self, packed=zlib.compress(self._content(), 1))
