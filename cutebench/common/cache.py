"""The disk cache. It may be damaged, shared or unwritable; that only ever costs time."""

import hashlib
import os
import pickle
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from cutebench.common.files import replacing

T = TypeVar("T")
_DIGEST_SIZE = hashlib.sha256().digest_size


def cache_folder() -> Path:
    if override := os.environ.get("CUTEBENCH_CACHE"):
        return Path(override).expanduser().absolute()
    import platformdirs

    return platformdirs.user_cache_path("cutebench")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other processes from building the same thing, where a lock can be had at all."""
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(f"{path}.lock"))
        yield


@cache
def code_version(*patterns: str) -> str:
    """A digest of those files under `problems/` that a cached thing was made by."""
    paths = [path for pattern in patterns for path in sorted((Path(__file__).parents[1] / "problems").glob(pattern))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def _path(name: str, key: tuple[Any, ...], place: str = "embedded") -> Path:
    digest = hashlib.sha256(repr(key).encode()).hexdigest()[:24]
    return cache_folder() / place / f"{re.sub('[^A-Za-z0-9_-]', '', name)[:40]}-{digest}.bin"


def stored(name: str, key: tuple[Any, ...]) -> Any:
    """The entry that `cached` has stored under this key, or None."""
    return _read(_path(name, key))


def cached(name: str, key: tuple[Any, ...], build: Callable[[], T], place: str = "embedded") -> T:
    """What `build` returns, from disk if it was stored whole under this key. `place` is a folder of the cache."""
    path = _path(name, key, place)
    if (entry := _read(path)) is not None:
        return entry
    with locked(path):
        if (entry := _read(path)) is not None:
            return entry
        entry = build()
        content = pickle.dumps(entry, protocol=5)
        with suppress(OSError), replacing(path, durable=False) as stream:
            stream.write(_checksum(path, content))
            stream.write(content)
        return entry


def as_file(content: bytes, place: str, ending: str) -> Path | None:
    """A file of the cache with this content, for a library that wants a path. None if it cannot be written."""
    path = cache_folder() / place / f"{hashlib.sha256(content).hexdigest()[:24]}{ending}"
    with suppress(OSError), locked(path):
        if not (path.is_file() and path.read_bytes() == content):
            with replacing(path, durable=False) as stream:
                stream.write(content)
        return path
    return None


def _checksum(path: Path, content: bytes | memoryview) -> bytes:
    checksum = hashlib.sha256(path.name.encode())
    checksum.update(content)
    return checksum.digest()


def _read(path: Path) -> Any:
    try:
        whole = memoryview(path.read_bytes())
    except OSError:
        return None
    content = whole[_DIGEST_SIZE:]
    return pickle.loads(content) if whole[:_DIGEST_SIZE] == _checksum(path, content) else None
