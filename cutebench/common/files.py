"""Read text files as people and their editors save them, and write files so that a crash leaves none half done."""

import codecs
import logging
import os
import re
import time
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from cutebench.common import system
from cutebench.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_log = logging.getLogger("cutebench")
PARTIAL_SUFFIX = ".cutebench-partial"
_DEVICE = re.compile(r"(CON|CONIN\$|CONOUT\$|PRN|AUX|NUL|(COM|LPT)[0-9¹²³]) *(\.|$)", re.IGNORECASE)  # on Windows
_MAX_NAME = 100  # Windows allows 260 characters in a whole path


def read_text(path: Path, max_bytes: int | None = None, encoding: str | None = None) -> str:
    """The text of a file, with \\n line ends."""
    try:
        with path.open("rb") as stream:
            content = stream.read(-1 if max_bytes is None else max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if max_bytes is not None and len(content) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes // 2**20} MB")
    marked = encoding or _marked_encoding(content)
    try:
        text = content.decode(marked or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding or marked not in (None, "utf-8-sig"):
            raise InputError(f"{path} is not valid {marked}: {error}") from None
        text = _not_quite_utf8(content, path)
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _not_quite_utf8(content: bytes, path: Path) -> str:
    """Decode as damaged UTF-8 or as Windows-1252. Valid UTF-8 sequences decide, as a code page hardly has any."""
    text = content.decode("utf-8", errors="replace")
    stray = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) - stray >= stray:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        _log.warning("%s, line %d: a byte is not UTF-8, and was replaced (%d in all)", path, line, stray)
        return text
    advice = "if names look wrong, save it as UTF-8 or, for results, give --encoding"
    _log.warning("%s is not UTF-8, so it was read as Windows-1252; %s", path, advice)
    return content.decode("cp1252", errors="replace")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > min(len(content), 400) / 4:  # UTF-16 without a mark: every other byte is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def open_to_read(path: Path) -> BinaryIO:
    """Open a file that another process may be replacing or removing. For that moment, Windows refuses readers."""
    for _ in range(10):
        with suppress(PermissionError):
            return path.open("rb")
        time.sleep(0.02)
    return path.open("rb")


@contextmanager
def replacing(path: Path, durable: bool = True, waits: bool = True) -> Iterator[BinaryIO]:
    """A stream whose content replaces `path` once it is whole; `durable` survives a power cut too.

    Windows refuses with a PermissionError while `path` is open. `waits` gives its reader a few seconds to close it.
    """
    partial = path.with_name(f".{path.name[:20]}.{os.urandom(4).hex()}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as stream:
            yield stream
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        (system.replace_file if waits else os.replace)(partial, path)
        if durable:
            system.sync_folder(path.parent)
    finally:
        with suppress(OSError):
            partial.unlink()


def safe_name(label: str) -> str:
    """A user's label as a part of a file name. Labels that had to be altered stay distinct."""
    name = re.sub(r"[^A-Za-z0-9_.+-]+", "_", label).strip("._-")[:60]
    return name if name == label else _with_checksum(name, label)


def portable_name(name: str, longest: int = _MAX_NAME) -> str:
    """A whole name for a file or a folder that every system allows, with any ending. Most names stay as they are."""
    allowed = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name).rstrip(". ")
    allowed = f"_{allowed}" if _DEVICE.match(allowed) else allowed
    return name if allowed == name and len(name) <= longest else _with_checksum(allowed[: longest - 9], name)


def portable_names(names: Iterable[str]) -> dict[str, str]:
    """The `portable_name` of each name in one folder. They differ even on a system that ignores case."""
    allowed = {name: portable_name(name) for name in names}
    uses = Counter(map(str.lower, allowed.values()))
    return {name: file if uses[file.lower()] == 1 else _with_checksum(file, name) for name, file in allowed.items()}


def named_folder(parent: Path, name: str) -> Path:
    """The folder in `parent` for the experiment of this name. One that is there keeps a name that is not portable."""
    is_kept = portable_name(name) == name or (parent.is_dir() and name in os.listdir(parent))
    return parent / (name if is_kept else portable_name(name))


def _with_checksum(name: str, original: str) -> str:
    return f"{name}-{zlib.crc32(original.encode(errors='replace')):08x}".lstrip("-")
