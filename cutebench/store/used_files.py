"""Which of the user's files each run used.

Most runs of a solver use the same ones. So `files.jsonl` has a line for each distinct set, and the column `files` holds
that line's key.
"""

import json
import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from cutebench.common import identity, system
from cutebench.common.files import replacing
from cutebench.store.schema import USED_FILE
from cutebench.usercode.usage import RunFiles


class UsedFiles:
    def __init__(self, folder: Path) -> None:
        self._path = folder / USED_FILE
        self.by_key: dict[str, RunFiles] = {}
        for line in self._path.read_bytes().split(b"\n") if self._path.is_file() else ():
            with suppress(ValueError, KeyError, TypeError):  # cut short by a crash, before any run referred to it
                files = json.loads(line)["files"]
                self.by_key[identity.key_of(files)] = files

    def add(self, files: RunFiles) -> str:
        """Record a set of files, and return its key once the set is safe on disk."""
        key = identity.key_of(files)
        if key not in self.by_key:
            with self._path.open("a+b") as stream:
                stream.seek(max(stream.tell() - 1, 0))
                if stream.read(1) not in (b"", b"\n"):
                    stream.write(b"\n")
                stream.write(_line(key, files))
                stream.flush()
                os.fsync(stream.fileno())
            self.by_key[key] = files
        return key

    def keep_only(self, keys: Collection[str]) -> None:
        kept = {key: files for key, files in self.by_key.items() if key in keys}
        if not kept:
            system.remove_file(self._path)
        elif len(kept) < len(self.by_key):
            with replacing(self._path) as stream:
                stream.writelines(_line(key, files) for key, files in kept.items())
        self.by_key = kept


def _line(key: str, files: RunFiles) -> bytes:
    return json.dumps({"key": key, "files": files}).encode() + b"\n"
