"""Read the copies of the user's files that a results folder holds. Nothing is run."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from cutebench.errors import InputError
from cutebench.store.inputs import PICKLE, TEXT, read_index
from cutebench.store.schema import INPUTS_FOLDER
from cutebench.usercode.code import Code, Member, Package
from cutebench.usercode.digests import digest_of
from cutebench.usercode.listed import locations, survey
from cutebench.usercode.objects.code import ObjectCode
from cutebench.usercode.other_languages import FileCode
from cutebench.usercode.python import PythonCode


class AlteredInputs(InputError):
    """The copies are there, but they are not what the runs were made with."""

    def __init__(self, label: str) -> None:
        super().__init__(f"the stored files of {label} are not those that its runs were made with")


class StoredInputs:
    def __init__(self, folder: Path) -> None:
        self._place, self._index = (folder / INPUTS_FOLDER).resolve(), read_index(folder, is_needed=True)
        self._found: dict[str, Code | Path] = {}

    def digest(self, kind: str, label: str) -> str | None:
        """`kind` is "problems" or "solvers"."""
        return self._index.get(kind, {}).get(label)

    def find(self, kind: str, label: str) -> Code | Path | None:
        """Its code, or its SIF or .nl file. Raises if the files are not those that the runs were made with."""
        if (digest := self.digest(kind, label)) is None:
            return None
        if digest not in self._found:
            try:
                self._found[digest] = self._checked(digest, self._index["inputs"][digest], label)
            except (KeyError, TypeError, OSError, UnicodeError) as error:
                cause = error.strerror if isinstance(error, OSError) else error
                raise InputError(f"the stored files of {label} are missing or damaged ({cause})") from None
        return self._found[digest]

    def _checked(self, digest: str, entry: dict[str, Any], label: str) -> Code | Path:
        if "file" in entry:
            path = self._place / digest / entry["file"]
            path.stat()
            if not digest_of(path).startswith(digest):
                raise AlteredInputs(label)
            return path
        code = _code(self._place / digest, entry)
        copies = [member for member in (*code.own_members, *code.extras) if member.name not in code.lacking]
        for member in copies:
            os.stat(member.path)
        if any(digest_of(member.path) != member.digest for member in copies):
            raise AlteredInputs(label)
        if "object" in entry and digest_of(self._place / digest / PICKLE) != entry["object"]["digest"]:
            raise AlteredInputs(label)
        if code.digest != digest:
            if "roots" in entry and any(not (Path(code.folder) / file).exists() for _, file in entry["roots"]):
                raise InputError(f"the folder holds no copy of a package of {label}, and that version is not installed")
            raise AlteredInputs(label)
        return code


def _code(root: Path, entry: dict[str, Any]) -> Code:
    home = os.path.normpath(root / entry["home"])

    def members(names: list[str]) -> tuple[Member, ...]:
        """Before 0.4 the index had no digests, and the folder held every file."""
        paths = [os.path.normpath(f"{home}/{name}") for name in names]
        digests = [entry["digests"][name] for name in names] if "digests" in entry else map(_required_digest, paths)
        return tuple(map(Member, names, paths, digests))

    shared: dict[str, Any] = {
        "folder": home,
        "project": str(root),
        "watched": members(entry["watched"]),
        "extras": members(entry.get("observed", [])),
        "lacking": frozenset(entry.get("lacking", ())),
        "twin": entry.get("twin", 0),
        "way": entry.get("way", ""),
        "working": os.path.normpath(f"{home}/{entry['working']}") if entry.get("working") else "",
        "is_stored": True,
    }
    if "language" in entry:
        return FileCode(kind=entry["language"], function=entry["function"], files=members(entry["members"]), **shared)
    if "packages" in entry:
        listed = [
            (_package(home, each, members(each["members"])), each["is_lone_module"]) for each in entry["packages"]
        ]
    else:
        listed = list(_packages_before_0_4(home, entry))
    kind: type[PythonCode] = PythonCode
    if "object" in entry:
        kind = ObjectCode
        shared |= {
            "pickled": (root / PICKLE).read_bytes(),
            "text": (root / TEXT).read_text(encoding="utf-8"),
            "python": entry["object"]["python"],
        }
    return kind(
        module=entry["module"],
        attribute=entry["attribute"],
        sources={stem: Path(home, f"{stem}.py").read_bytes().decode() for stem in entry["sources"]},
        module_digest=entry["installed_digest"],
        imported_by_packages=tuple(entry["imports"]),
        packages=tuple(package for package, is_lone in listed if not is_lone),
        lone_module=next((package for package, is_lone in listed if is_lone), None),
        **shared,
    )


def _required_digest(path: str) -> str:
    os.stat(path)
    return digest_of(path)


def _package(home: str, listed: dict[str, Any], members: tuple[Member, ...]) -> Package:
    """One that was not copied is looked for among the installed ones."""
    package = Package(listed["name"], f"{home}/{listed['file']}", members)
    if listed["is_installed"]:
        found = locations(listed["name"])
        return replace(package.at(str(found[0].parent)) if found else package, is_installed=True)
    return package


def _packages_before_0_4(home: str, entry: dict[str, Any]) -> Iterator[tuple[Package, bool]]:
    for name, file in dict.fromkeys(map(tuple, entry["roots"])):
        for path in [Path(home, file)] if Path(home, file).exists() else locations(name):
            yield survey(name, str(path))[0], False
    lone = Path(home, f"{entry['module']}.py")
    if entry["installed_digest"] and lone.is_file():
        yield Package(entry["module"], str(lone), (Member(lone.name, str(lone), entry["installed_digest"]),)), True
