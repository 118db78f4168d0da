"""Families of problems that are too alike to be separate evidence, and the side of the split that each is on.

`scripts/build_families.py` writes the table, and `docs/reference/analysis.md` states the rule.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

from cutebench.known.names import cutest_name, loose_key, without_size

FAMILIES_FILE = Path(__file__).with_name("families.txt")
TUNING, TEST = SIDES = ("tuning", "test")
# In these the number tells unrelated problems apart.
_COLLECTIONS = ("HS", "BT", "S", "MGH", "LUKSAN", "LUKVLE", "LUKVLI", "POLAK", "MAKELA")


def stem(name: str) -> str:
    """PALMER for PALMER1C, BARD for BARDNE, and HS21 for HS21MOD."""
    name = cutest_name(name).upper()
    if "_" in name or not (numbered := re.match(r"(\D+)(\d+)", name)):
        return re.sub(r"(?<=...)(NE|LS)$", "", name)
    return numbered[0] if numbered[1] in _COLLECTIONS else numbered[1]


@cache
def listed_families() -> dict[str, list[str]]:
    lines = (line.partition(": ") for line in FAMILIES_FILE.read_text("utf-8").splitlines() if not line.startswith("#"))
    return {family: members.split() for family, _, members in lines}


@cache
def _by_member() -> dict[str, str]:
    return {loose_key(member): family for family, members in listed_families().items() for member in members}


@cache
def _by_stem() -> dict[str, str]:
    return {stem(member): family for family, members in listed_families().items() for member in members}


def family(name: str) -> str:
    """The family of a problem, from the table or else from its stem. Without either, the problem is alone.

    So PALMER9 would be a PALMER, while another person's P1 and P2 stay apart.
    """
    name = without_size(name)
    return _by_member().get(loose_key(name)) or (len(stem(name)) > 3 and _by_stem().get(stem(name))) or name


def marked(name: str, content: str) -> str:
    """The name of one of several different problems that share `name`."""
    return f"{name} [{hashlib.sha256(content.encode()).hexdigest()[:8]}]"


def unmarked(name: str) -> str:
    return re.sub(r" \[[0-9a-f]{8}\]$", "", name)


def side(family: str) -> str:
    """The side of the split that a family is on. It depends only on the unmarked name, so no new problem moves it."""
    return SIDES[hashlib.sha256(unmarked(family).encode()).digest()[0] % 2]
