"""A problem's file, as a run knows it. Such a file is data, and is never run."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from cutebench.errors import InputError
from cutebench.problems import limits
from cutebench.usercode.digests import content_digest, has_digest

NAME_FILES = (".col", ".row")  # beside a .nl file, with the names of its variables and of its constraints


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():  # a pipe would never end
            raise InputError(f"{path} is not a file")
        if path.stat().st_size > limits.MAX_BYTES:
            raise InputError(f"{path.name} is larger than the limit of {limits.MAX_BYTES // 2**20} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


@dataclass(frozen=True)
class ProblemFile:
    """A file as it was when the experiment was read. It carries its content to other machines, or if no disk has it."""

    path: Path
    digest: str
    packed: bytes = field(default=b"", compare=False, repr=False)
    packed_names: Mapping[str, bytes] | None = field(default=None, compare=False, repr=False)  # by their endings

    @classmethod
    def at(cls, path: Path) -> "ProblemFile":
        return cls(path.absolute(), content_digest(read_bytes(path))[:16])

    @classmethod
    def in_memory(cls, path: Path, content: bytes, names: Mapping[str, bytes]) -> "ProblemFile":
        if len(content) > limits.MAX_BYTES:
            raise InputError(f"{path.name} is larger than the limit of {limits.MAX_BYTES // 2**20} MB")
        return cls(path, content_digest(content)[:16], zlib.compress(content, 1), names)

    def names(self) -> Mapping[str, bytes]:
        """The content of the files of names that it has, by their endings."""
        if self.packed_names is not None:
            return self.packed_names
        paths = [self.path.with_suffix(ending) for ending in NAME_FILES if self.path.suffix.lower() == ".nl"]
        return {path.suffix: read_bytes(path) for path in paths if path.is_file()}

    def content(self) -> bytes:
        content = zlib.decompress(self.packed) if self.packed else read_bytes(self.path)
        if not has_digest(content, self.digest):
            raise InputError(f"{self.path.name} changed while the experiment was running. Run it again")
        return content

    def portable(self) -> "ProblemFile":
        return (
            self if self.packed else replace(self, packed=zlib.compress(self.content(), 1), packed_names=self.names())
        )
