"""The user's files that one run used, as results keep them."""

from collections.abc import Collection, Iterator
from typing import TypedDict

from cutebench.usercode.code import Code
from cutebench.usercode.digests import digest_of

UNKNOWN = "unknown"  # in place of the digest of a file that changed as it was being used


class Usage(TypedDict):
    """Of the solver or of the problem. Files have the names that `Code.name_of` gives."""

    read: dict[str, str]  # with their digests. That of a file which was looked for in vain is empty
    written: list[str]


RunFiles = dict[str, Usage]  # by role


def observed(usage: Usage, code: Code, written: Collection[str]) -> Iterator[tuple[str, str]]:
    """The names and digests that a run's id does not cover. `written` are the files that any run of the code wrote."""
    for name, digest in usage["read"].items():
        if code.member_named(name) is None and name not in written:
            yield name, digest


def changed_files(usage: Usage, code: Code, written: Collection[str]) -> list[str]:
    return [name for name, digest in observed(usage, code, written) if digest_of(code.path_of(name)) != digest]
