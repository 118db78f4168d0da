"""The digest of a file's content. A file is read again only when its size or its dates have changed.

A text file is digested as if its lines ended in LF, since a checkout on Windows may have changed them to CRLF.
"""

import hashlib
import io
import os
import re
import stat
import time
from collections.abc import Iterator
from functools import lru_cache
from typing import BinaryIO, NamedTuple

from cutebench.common.cache import cached
from cutebench.common.system import changed_ns

ABSENT = ""  # the digest of a file that is not there
_DATE_RESOLUTION_NS = 2 * 10**9  # file systems round their dates, so a second edit this soon may not show in them
_WORTH_KEEPING_BYTES = 2**22
_CHUNK_BYTES = 2**20
_BINARY = re.compile(rb"[\x00-\x07\x0e-\x19\x1c-\x1f]")  # the control characters that no text has


class FileState(NamedTuple):
    size: int
    modified_ns: int
    changed_ns: int  # unlike the date of modification, programs do not set it back
    inode: int

    @property
    def has_reliable_dates(self) -> bool:
        return time.time_ns() - self.changed_ns > _DATE_RESOLUTION_NS


def state_of(path: str) -> FileState | None:
    """The size, dates and inode of a file, or None unless it is a regular file."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(found.st_mode):
        return None
    return FileState(found.st_size, found.st_mtime_ns, changed_ns(path, found), found.st_ino)


def digest_of(path: str | os.PathLike[str]) -> str:
    path = os.fspath(path)
    if (state := state_of(path)) is None:
        return ABSENT
    try:
        return _remembered(path, state) if state.has_reliable_dates else read_digest(path)
    except OSError:
        return ABSENT


@lru_cache(maxsize=2**16)
def _remembered(path: str, state: FileState) -> str:
    if state.size < _WORTH_KEEPING_BYTES:
        return read_digest(path)
    return cached("content", (path, *state), lambda: read_digest(path))


def read_digest(path: str) -> str:
    with open(path, "rb") as stream:
        return _digest(stream)


def content_digest(content: bytes) -> str:
    return _digest(io.BytesIO(content))


def _chunks(stream: BinaryIO) -> Iterator[bytes]:
    """The whole content, in pieces that split no CRLF."""
    stream.seek(0)
    while chunk := stream.read(_CHUNK_BYTES):
        if len(chunk) > 1 and chunk.endswith(b"\r"):
            stream.seek(-1, os.SEEK_CUR)
            chunk = chunk[:-1]
        yield chunk


def _digest(stream: BinaryIO) -> str:
    exact, has_cr = hashlib.sha256(), False
    for chunk in _chunks(stream):
        exact.update(chunk)
        has_cr = has_cr or b"\r" in chunk
    return (has_cr and _text_digest(stream, b"\n")) or exact.hexdigest()


def _text_digest(stream: BinaryIO, line_end: bytes) -> str | None:
    """The digest of a text with these line ends, or None if the content is binary."""
    digest = hashlib.sha256()
    for chunk in _chunks(stream):
        if _BINARY.search(chunk):
            return None
        digest.update(chunk.replace(b"\r\n", b"\n").replace(b"\n", line_end))
    return digest.hexdigest()


def has_digest(source: str | os.PathLike[str] | bytes, digest: str) -> bool:
    """Whether a file, or some content, has a digest that begins so. Older results digested CRLF as it was."""
    now = content_digest(source) if isinstance(source, bytes) else digest_of(source)
    if ABSENT in (now, digest):
        return now == digest
    if now.startswith(digest):
        return True
    try:
        with io.BytesIO(source) if isinstance(source, bytes) else open(source, "rb") as stream:
            if (with_crlf := _text_digest(stream, b"\r\n")) is None:
                return False
            stream.seek(0)
            return with_crlf.startswith(digest) or hashlib.file_digest(stream, "sha256").hexdigest().startswith(digest)
    except OSError:
        return False
