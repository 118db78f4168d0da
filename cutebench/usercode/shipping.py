"""Bring a code's files to a worker that may not see them, or may see other versions of them."""

import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import chdir, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from cutebench.errors import InputError
from cutebench.usercode.code import Code, Member
from cutebench.usercode.digests import digest_of, has_digest, state_of
from cutebench.usercode.paths import is_code, way_to
from cutebench.usercode.python import PythonCode

MAX_BYTES = 100 * 2**20  # of one code's files, for a cluster and for a results folder
AnyCode = TypeVar("AnyCode", bound=Code)


def changed_meanwhile(name: str) -> str:
    return f"{name} changed while the experiment was running. Run it again"


def within_limit(members: Iterable[Member]) -> list[Member]:
    """As many members as fit in `MAX_BYTES`: code before data, and the small before the large."""
    sizes = {member: state.size for member in members if (state := state_of(member.path))}
    chosen, total = [], 0
    for member in sorted(sizes, key=lambda member: (not is_code(member.name), sizes[member])):
        if total + sizes[member] <= MAX_BYTES:
            chosen.append(member)
            total += sizes[member]
    return chosen


def content_of(member: Member) -> bytes | None:
    """A member's content, or None if the file has changed."""
    try:
        content = Path(member.path).read_bytes()
    except OSError:
        return None
    return content if has_digest(content, member.digest) else None


def _to_copy(code: Code) -> list[Member]:
    members = (member for member in (*code.own_members, *code.extras) if member.name not in code.lacking)
    return [member for member in members if not os.path.isabs(member.name)]  # which is on another drive


def packed(code: AnyCode) -> AnyCode:
    """A copy that carries its files' content. The file that the experiment names goes whatever its size."""
    members = _to_copy(code)
    contents = {}
    for member in {*within_limit(members), *(member for member in members if member.name == code.main)}:
        if (content := content_of(member)) is None:
            raise InputError(changed_meanwhile(member.name))
        contents[member.name] = zlib.compress(content, 1)
    return replace(code, packed=contents)


def staged(code: AnyCode, scratch: Path) -> AnyCode:
    """The code, ready to run on this machine: in place if its files are as they should be, or else as a copy."""
    for member in (member for package in code.all_packages if package.is_installed for member in package.members):
        # Another machine may have it elsewhere.
        if digest_of(member.path) and not has_digest(member.path, member.digest):
            raise InputError(f"the installed {member.name} is not the version that the experiment was started with")
    members = _to_copy(code)
    is_in_place = os.path.isdir(code.folder) and all(has_digest(member.path, member.digest) for member in members)
    # Further files of a results folder may be reached from the working directory, which a solver may also write to.
    if is_in_place and not (code.is_stored and (code.extras or code.watched)):
        return replace(code, packed={})
    return _copied(code, members, scratch / "copies" / code.shared_origin)


@contextmanager
def working_as(code: Code | None) -> Iterator[None]:
    """A context in the working directory of a staged code, if this machine has it."""
    if code and code.working != os.getcwd() and os.path.isdir(code.working):
        with chdir(code.working):
            yield
    else:
        yield


def _copied(code: AnyCode, members: list[Member], root: Path) -> AnyCode:
    working = (code.working and way_to(code.working, code.folder)) or ""
    suffix = Path(code.folder_suffix).relative_to(Path(code.folder_suffix).anchor)
    depth = max(Path(name).parts.count("..") for name in (working, *(member.name for member in members)))
    folder = root.joinpath(*["up"] * (depth - len(suffix.parts)), suffix)
    folder.mkdir(parents=True, exist_ok=True)
    for member in members:
        _write(member.at(str(folder)).path, _content(code, member))
    if isinstance(code, PythonCode):
        for stem, text in code.sources.items():  # Numba and tracebacks look for the file
            _write(f"{folder}/{stem}.py", text.encode())
    if working:
        working = os.path.normpath(folder / working)
        os.makedirs(working, exist_ok=True)
    return replace(
        code.at(str(folder)), project=str(root), working=working or code.working, moved_from=code.folder, packed={}
    )


def _content(code: Code, member: Member) -> bytes:
    if member.name in code.packed:
        return zlib.decompress(code.packed[member.name])
    if (content := content_of(member)) is not None:
        return content
    if code.packed and state_of(member.path) is None:
        raise InputError(
            f"{member.name} is not on this machine, and is beyond the {MAX_BYTES // 2**20} MB that are sent for a "
            "solver or a problem. Put the project on a disk that the workers share"
        )
    raise InputError(changed_meanwhile(member.name))


def _write(path: str, content: bytes) -> None:
    if os.path.exists(path):  # for another function of the same file
        return
    os.makedirs(os.path.dirname(path), exist_ok=True)
    Path(path).write_bytes(content)
    os.chmod(path, 0o700)  # it may be a program that the solver starts
