"""A problem's file, as a run knows it. Such a file is data, and is never run."""

import hashlib
import zlib
from dataclasses import dataclass, field, replace
from pathlib import Path

from cutebench.errors import InputError
from cutebench.problems import limits


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():  # a pipe would never end
            raise InputError(f"{path} is not a file")
        if path.stat().st_size > limits.MOST_BYTES:
            raise InputError(f"{path.name} is larger than the limit of {limits.MOST_BYTES // 2**20} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


@dataclass(frozen=True)
class ProblemFile:
    """A file as it was when the experiment was read. It carries its content only to other machines."""

    path: Path
    digest: str
    packed: bytes = field(default=b"", compare=False, repr=False)

    @classmethod
    def at(cls, path: Path) -> "ProblemFile":
        return cls(path.absolute(), hashlib.sha256(read_bytes(path)).hexdigest()[:16])

    def content(self) -> bytes:
        content = zlib.decompress(self.packed) if self.packed else read_bytes(self.path)
        if not hashlib.sha256(content).hexdigest().startswith(self.digest):
            raise InputError(f"{self.path.name} changed while the experiment was running. Run it again")
        return content

    def portable(self) -> "ProblemFile":
        return replace(self, packed=zlib.compress(self.content(), 1))
