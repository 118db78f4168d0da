"""Keep the user's own files beside the results and read them back, so that the folder alone repeats the experiment.

`inputs/index.json` says which folder under `inputs/` holds the code or the problem file of each label.
"""

import hashlib
import json
import os
import posixpath
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

from cutebench.common import system
from cutebench.common.files import replacing
from cutebench.errors import InputError
from cutebench.store.schema import INPUTS_FOLDER
from cutebench.usercode.code import Code, Member, Package
from cutebench.usercode.digests import content_digest, digest_of, has_digest
from cutebench.usercode.known_files import locations, survey
from cutebench.usercode.objects.code import ObjectCode
from cutebench.usercode.other_languages import FileCode
from cutebench.usercode.paths import is_code, is_hidden, is_under, name_from, way_to
from cutebench.usercode.python import PythonCode
from cutebench.usercode.shipping import MAX_BYTES, content_of, within_limit

INDEX = "index.json"
PICKLE, TEXT = "object.pickle", "object.txt"  # of a code that was given as an object
Contents = dict[str, Member | bytes]  # by name, a file to copy or the bytes to write


class ProblemFileLike(Protocol):
    """A SIF or .nl file. `content` raises if it has changed, and `names` has its .col and .row by their endings."""

    @property
    def path(self) -> Path: ...
    def content(self) -> bytes: ...
    def names(self) -> Mapping[str, bytes]: ...


@dataclass
class Inputs:
    """The user's files that an experiment needs. Codes and the files of problems go by their digests."""

    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # under "problems" and "solvers"
    codes: dict[str, Code] = field(default_factory=dict)
    problem_files: dict[str, ProblemFileLike] = field(default_factory=dict)
    observed: dict[str, dict[str, str]] = field(default_factory=dict)  # of each code: the further files of its runs


def keep_inputs(folder: Path, inputs: Inputs) -> list[str]:
    """Copy the inputs, and return warnings. Earlier experiments' copies go, and with no inputs the folder does."""
    place = folder / INPUTS_FOLDER
    if not (inputs.codes or inputs.problem_files or (place / INDEX).is_file()):
        return []
    before, entries, warnings = read_index(folder, is_needed=False), dict[str, Any](), list[str]()
    for digest, file in inputs.problem_files.items():
        entries[digest] = {"file": file.path.name}
        with suppress(InputError):  # a file that has changed since its runs keeps the copy that it has
            names = {file.path.with_suffix(ending).name: content for ending, content in file.names().items()}
            _mirror(place / digest, {file.path.name: file.content(), **names})
    for digest, code in inputs.codes.items():
        entries[digest], contents, too_large = _contents(code, inputs.observed.get(digest, {}))
        _mirror(place / digest, contents)
        if too_large:
            warnings.append(
                f"the files of {code.main} exceed {MAX_BYTES // 2**20} MB, so the results folder holds no copy of "
                f"{', '.join(too_large[:5])}"
            )
    index = json.loads(json.dumps(inputs.labels | {"inputs": entries}))
    if index != before:
        place.mkdir(exist_ok=True)
        with replacing(place / INDEX) as stream:
            stream.write(json.dumps(index, indent=1).encode() + b"\n")
    for digest in before.get("inputs", {}).keys() - entries.keys():
        if digest.isalnum():
            shutil.rmtree(place / digest, ignore_errors=True)
    if not entries:
        system.remove_file(place / INDEX)
        with suppress(OSError):  # it holds files that are not ours
            place.rmdir()
    return warnings


def _contents(code: Code, observed: Mapping[str, str]) -> tuple[dict[str, Any], Contents, list[str]]:
    """A code's entry of the index, the files to write, and the names of those beyond the limit on size."""
    further = {name: Member(name, code.path_of(name), digest) for name, digest in observed.items() if digest}
    further |= {member.name: member for member in code.extras if member.name not in further}
    members = [*code.own_members, *further.values()]
    allowed = _publishable(code, [member for member in members if member.name not in code.lacking])
    copies = {posixpath.normpath(member.name): member for member in within_limit(allowed)}
    copied = set(copies.values())
    # The code lies as deep as it takes for the other files to keep their ways from it.
    home = "up/" * max((Path(name).parts.count("..") for name in copies), default=0)
    if isinstance(code, PythonCode):
        entry = _python_entry(code)
    else:
        assert isinstance(code, FileCode)
        entry = {"language": code.language, "function": code.function, "members": [each.name for each in code.files]}
    entry |= {
        "home": home,
        "twin": code.twin,
        "watched": [member.name for member in code.watched],
        "observed": sorted(further),
        "digests": {member.name: member.digest for member in (*code.members, *further.values())},
        "lacking": sorted(member.name for member in members if member not in copied),
    }
    if further or code.watched:
        entry |= _layout(code)
    contents: Contents = {posixpath.normpath(home + name): member for name, member in copies.items()}
    if isinstance(code, PythonCode):
        contents |= {f"{home}{stem}.py": text.encode() for stem, text in code.sources.items()}
    if isinstance(code, ObjectCode):
        contents |= {PICKLE: code.pickled, TEXT: code.text.encode()}
        entry["object"] = {"python": code.python, "digest": content_digest(code.pickled)}
    too_large = [member.name for member in allowed if member not in copied and os.path.isfile(member.path)]
    return entry, contents, too_large


def _publishable(code: Code, members: list[Member]) -> list[Member]:
    """The files that may be copied: the user's code, and data from their own folders, but nothing hidden."""
    certain = set(code.own_members) - set(code.watched)
    members = [member for member in members if not os.path.isabs(member.name)]  # which is on another drive
    visible = [member for member in members if not is_hidden(member.name) and not member.name.startswith("~/")]
    near = [member for member in visible if member not in certain and not code.is_private(member.path)]
    # A folder of source that is linked into the project belongs to it, with its data.
    scripts = [member.path for member in visible if member.name.endswith((".py", ".m", ".jl"))]
    linked = {os.path.realpath(os.path.dirname(path)) for path in scripts if code.is_near(path)} - set(code.own_folders)

    def is_own_data(member: Member) -> bool:
        real = os.path.realpath(member.path)
        is_linked = any(is_under(real, folder) and not is_hidden(os.path.relpath(real, folder)) for folder in linked)
        return is_linked or not code.is_private(real)

    own = [member for member in near if is_code(member.name) or is_own_data(member)]
    return [member for member in visible if member in certain] + own


def _layout(code: Code) -> dict[str, str]:
    """Where the working directory was, and the names of the folders from there down to the code."""
    if code.is_stored:
        return {"way": code.folder_suffix, "working": (code.working and way_to(code.working, code.folder)) or ""}
    for places in ([code.folder, code.project, code.working], [code.folder, code.project]):
        if not all(way_to(place, code.folder) for place in places):
            continue
        top = os.path.commonpath(places)
        names_no_one = len(Path(top).parts) > 2 or all(is_under(place, code.project) for place in places)
        if names_no_one and not is_under(os.path.dirname(os.path.expanduser("~")), top):
            working = name_from(code.folder, code.working) if code.working in places else ""
            return {"way": name_from(top, code.folder), "working": working}
    return {}


def _python_entry(code: PythonCode) -> dict[str, Any]:
    packages = [
        {
            "name": package.name,
            "file": os.path.basename(package.path),
            "members": [member.name for member in package.members],
            "is_installed": package.is_installed,
            "is_lone_module": package is code.lone_module,
        }
        for package in code.all_packages
    ]
    return {
        "module": code.module,
        "attribute": code.attribute,
        "installed_digest": code.module_digest,
        "sources": sorted(code.sources),
        "imports": code.imported_by_packages,
        "packages": packages,
    }


def _mirror(place: Path, contents: Contents) -> None:
    """Make a folder hold just these contents. A file that has changed since its runs keeps the copy that it has."""
    for path in list(place.rglob("*")):
        if path.is_file() and path.relative_to(place).as_posix() not in contents:
            system.remove_file(path)
    for folder in sorted((path for path in place.rglob("*") if path.is_dir()), reverse=True):
        with suppress(OSError):  # it is not empty
            folder.rmdir()
    for name, given in contents.items():
        path = place / name
        if isinstance(given, bytes):
            content = None if path.is_file() and path.read_bytes() == given else given
        else:
            content = None if has_digest(path, given.digest) else content_of(given)
        if content is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path, durable=False) as stream:
                stream.write(content)


def read_index(folder: Path, is_needed: bool) -> dict[str, Any]:
    path = folder / INPUTS_FOLDER / INDEX
    try:
        return dict(json.loads(path.read_bytes())) if path.is_file() else {}
    except (ValueError, TypeError):
        if is_needed:
            raise InputError(f"{path} is damaged") from None
        return {}


class AlteredInputs(InputError):
    """The copies are there, but they are not what the runs were made with."""

    def __init__(self, label: str) -> None:
        super().__init__(f"the stored files of {label} are not those that its runs were made with")


class StoredInputs:
    """The copies of the user's files that a results folder holds. None of them is run here."""

    def __init__(self, folder: Path) -> None:
        self._place, self._index = (folder / INPUTS_FOLDER).resolve(), read_index(folder, is_needed=True)
        self._found: dict[str, Code | Path] = {}

    def digest(self, kind: str, label: str) -> str | None:
        """The digest that the index gives a label. `kind` is "problems" or "solvers"."""
        return self._index.get(kind, {}).get(label)

    def find(self, kind: str, label: str) -> Code | Path | None:
        """A label's code, or its SIF or .nl file. Raises if the files are not those that the runs were made with."""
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
            if not has_digest(path, digest):
                raise AlteredInputs(label)
            return path
        code = _stored_code(self._place / digest, entry, _required_digest)
        if code.digest != digest and "digests" not in entry:
            code = _stored_code(self._place / digest, entry, _digest_with_crlf_kept)
        copies = [member for member in (*code.own_members, *code.extras) if member.name not in code.lacking]
        for member in copies:
            os.stat(member.path)
        if not all(has_digest(member.path, member.digest) for member in copies):
            raise AlteredInputs(label)
        if "object" in entry and digest_of(self._place / digest / PICKLE) != entry["object"]["digest"]:
            raise AlteredInputs(label)
        if code.digest != digest:
            if "roots" in entry and any(not (Path(code.folder) / file).exists() for _, file in entry["roots"]):
                raise InputError(f"the folder holds no copy of a package of {label}, and that version is not installed")
            raise AlteredInputs(label)
        return code


def _stored_code(root: Path, entry: dict[str, Any], digest: Callable[[str], str]) -> Code:
    home = os.path.normpath(root / entry["home"])

    def members(names: list[str]) -> tuple[Member, ...]:
        """The files of these names. Before 0.4 the index had no digests, and the folder held every file."""
        paths = [os.path.normpath(f"{home}/{name}") for name in names]
        digests = [entry["digests"][name] for name in names] if "digests" in entry else map(digest, paths)
        return tuple(map(Member, names, paths, digests))

    shared: dict[str, Any] = {
        "folder": home,
        "project": str(root),
        "watched": members(entry["watched"]),
        "extras": members(entry.get("observed", [])),
        "lacking": frozenset(entry.get("lacking", ())),
        "twin": entry.get("twin", 0),
        "folder_suffix": entry.get("way", ""),
        "working": os.path.normpath(f"{home}/{entry['working']}") if entry.get("working") else "",
        "is_stored": True,
    }
    if "language" in entry:
        return FileCode(kind=entry["language"], function=entry["function"], files=members(entry["members"]), **shared)
    if "packages" in entry:
        listed = [
            (_stored_package(home, each, members(each["members"])), each["is_lone_module"])
            for each in entry["packages"]
        ]
    else:
        listed = list(_packages_before_0_4(home, entry, digest))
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
        sources={stem: Path(home, f"{stem}.py").read_text(encoding="utf-8") for stem in entry["sources"]},
        module_digest=entry["installed_digest"],
        imported_by_packages=tuple(entry["imports"]),
        packages=tuple(package for package, is_lone in listed if not is_lone),
        lone_module=next((package for package, is_lone in listed if is_lone), None),
        **shared,
    )


def _required_digest(path: str) -> str:
    os.stat(path)
    return digest_of(path)


def _digest_with_crlf_kept(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _stored_package(home: str, listed: dict[str, Any], members: tuple[Member, ...]) -> Package:
    """A package that the index lists. One that was not copied is looked for among the installed ones."""
    package = Package(listed["name"], os.path.join(home, listed["file"]), members)
    if listed["is_installed"]:
        found = locations(listed["name"])
        return replace(package.at(str(found[0].parent)) if found else package, is_installed=True)
    return package


def _packages_before_0_4(
    home: str, entry: dict[str, Any], digest: Callable[[str], str]
) -> Iterator[tuple[Package, bool]]:
    for name, file in dict.fromkeys(map(tuple, entry["roots"])):
        for path in [Path(home, file)] if Path(home, file).exists() else locations(name):
            package = survey(name, str(path))[0]
            members = tuple(replace(member, digest=digest(member.path)) for member in package.members)
            yield replace(package, members=members), False
    lone = Path(home, f"{entry['module']}.py")
    if entry["installed_digest"] and lone.is_file():
        yield Package(entry["module"], str(lone), (Member(lone.name, str(lone), entry["installed_digest"]),)), True
