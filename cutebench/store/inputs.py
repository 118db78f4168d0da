"""The user's own files, kept beside the results so that the folder alone can repeat the experiment.

`inputs/index.json` says which folder under `inputs/` holds the code or the SIF file of each label.
"""

import json
import logging
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from cutebench.errors import InputError
from cutebench.files import replacing
from cutebench.problems.sources.sif.files import SifFile
from cutebench.store.schema import INPUTS_FOLDER
from cutebench.usercode.listed import UserFiles, code_files, is_installed, locations
from cutebench.usercode.other_languages import ForeignCode, digest_of
from cutebench.usercode.python import UserCode

MOST_BYTES = 100 * 2**20  # of one solver's packages and watched files; more are not copied
_INDEX = "index.json"
Input = UserCode | ForeignCode | SifFile
Inputs = Mapping[str, Mapping[str, Input]]  # "problems" and "solvers", each by label


def _contents(given: Input) -> tuple[dict[str, Any], dict[str, Path | str]]:
    """Its entry of the index, and its files: each as a path to copy, or as text."""
    if isinstance(given, SifFile):
        return {"file": given.path.name}, {given.path.name: given.path}
    entry, copies = _python(given) if isinstance(given, UserCode) else _foreign(given)
    watched = given.files.watched
    copies |= {name: Path(path) for name, path in watched}
    if sum(path.stat().st_size for path in copies.values() if isinstance(path, Path)) > MOST_BYTES:
        warning = "the files of %s exceed %d MB, so the results folder holds no copy of its packages, libraries or data"
        name = given.module if isinstance(given, UserCode) else given.main
        logging.getLogger("cutebench").warning(warning, name, MOST_BYTES // 2**20)
        copies = {name: text for name, text in copies.items() if isinstance(text, str)}
    # The code lies as deep as it takes for the watched files to keep their ways from it.
    home = "up/" * max((Path(name).parts.count("..") for name, _ in watched), default=0)
    entry |= {"home": home, "watched": [name for name, _ in watched]}
    return entry, {home + name: content for name, content in copies.items()}


def _python(code: UserCode) -> tuple[dict[str, Any], dict[str, Path | str]]:
    files = code.files
    own = [root for root in files.roots if not is_installed(Path(root[1]))]
    copies: dict[str, Path | str] = {name: Path(path) for root in own for name, path in code_files(root)}
    lone = Path(code.folder, f"{code.module}.py")
    if code.installed_digest and lone.is_file() and not is_installed(lone):
        copies[lone.name] = lone
    entry = {key: getattr(code, key) for key in ("module", "attribute", "installed_digest")}
    entry |= {"sources": sorted(code.sources), "files_digest": files.digest, "imports": files.imports}
    entry |= {"roots": [[name, Path(path).name if Path(path).is_file() else name] for name, path in files.roots]}
    return entry, copies | {f"{stem}.py": text for stem, text in code.sources.items()}


def _foreign(code: ForeignCode) -> tuple[dict[str, Any], dict[str, Path | str]]:
    names = [name for name, _ in code.members]
    entry = {"language": code.language, "function": code.function, "members": names}
    return entry, {name: Path(code.folder, name) for name in names}


def keep_inputs(folder: Path, inputs: Inputs) -> None:
    """Those of earlier experiments go, and with no inputs the whole folder does."""
    place, distinct = folder / INPUTS_FOLDER, {each.digest: each for kind in inputs.values() for each in kind.values()}
    if not distinct and not (place / _INDEX).is_file():
        return
    index: dict[str, Any] = {kind: {label: each.digest for label, each in own.items()} for kind, own in inputs.items()}
    before = _read_index(folder, is_needed=False).get("inputs", {})
    index["inputs"] = {}
    for digest, given in distinct.items():
        index["inputs"][digest], files = _contents(given)
        for name, content in files.items():
            path = Path(os.path.normpath(place / digest / name))
            if digest not in before or not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                with replacing(path, durable=False) as stream:
                    stream.write(content.read_bytes() if isinstance(content, Path) else content.encode())
    place.mkdir(exist_ok=True)
    with replacing(place / _INDEX) as stream:
        stream.write(json.dumps(index, indent=1).encode() + b"\n")
    for digest in before.keys() - distinct.keys():
        if digest.isalnum():
            shutil.rmtree(place / digest, ignore_errors=True)
    if not distinct:
        (place / _INDEX).unlink()
        with suppress(OSError):  # it holds files that are not ours
            place.rmdir()


def _read_index(folder: Path, is_needed: bool) -> dict[str, Any]:
    path = folder / INPUTS_FOLDER / _INDEX
    try:
        return dict(json.loads(path.read_bytes())) if path.is_file() else {}
    except (ValueError, TypeError):
        if is_needed:
            raise InputError(f"{path} is damaged") from None
        return {}


class StoredInputs:
    def __init__(self, folder: Path) -> None:
        self._place, self._index = (folder / INPUTS_FOLDER).absolute(), _read_index(folder, is_needed=True)

    def find(self, kind: str, label: str) -> Input | None:
        """Raises if the files are not those that the runs were made with."""
        if (digest := self._index.get(kind, {}).get(label)) is None:
            return None
        try:
            entry = self._index["inputs"][digest]
            found = SifFile.at(self._place / digest / entry["file"]) if "file" in entry else self._code(digest, entry)
        except (KeyError, TypeError, OSError, UnicodeError) as error:
            raise InputError(f"the stored files of {label} are missing or damaged ({error})") from None
        if found.digest != digest:
            raise InputError(f"the stored files of {label} are not those that its runs were made with")
        return found

    def _code(self, digest: str, entry: dict[str, Any]) -> UserCode | ForeignCode:
        home = self._place / digest / entry["home"]
        watched = tuple((name, os.path.normpath(home / name)) for name in entry["watched"])
        if "language" in entry:
            members = tuple((name, digest_of(home / name)) for name in entry["members"])
            return ForeignCode(entry["language"], entry["function"], str(home), members, UserFiles.of((), watched))
        roots = tuple((name, str(home / file)) for name, file in entry["roots"])
        files = UserFiles(roots, watched, entry["files_digest"], tuple(entry["imports"]))
        sources = {stem: (home / f"{stem}.py").read_bytes().decode() for stem in entry["sources"]}
        code = UserCode(entry["module"], entry["attribute"], str(home), sources, entry["installed_digest"], files, True)
        return replace(code, files=_as_found(code))


def _as_found(code: UserCode) -> UserFiles:
    """Packages that were not copied are looked for among the installed ones."""
    roots = [
        (name, str(place))
        for name, path in dict.fromkeys(code.files.roots)
        for place in ([path] if Path(path).exists() else locations(name))
    ]
    return UserFiles.of(roots, code.files.watched)
