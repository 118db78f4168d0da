"""Add our references to a user's BibTeX file, under keys that stand for no other paper there."""

import difflib
import itertools
import logging
import re
from collections.abc import Sequence
from pathlib import Path

from cutebench.common.arguments import argument
from cutebench.errors import InputError
from cutebench.report import references

_ENTRY = re.compile(r"@\s*(?!(?:comment|string|preamble)\b)\w+\s*[{(]\s*([^\s,{}]+)\s*,", re.IGNORECASE)
_COMMENT = re.compile(r"^\s*%.*", re.MULTILINE)
_SAME_TITLE = 0.9  # the least similarity, which allows for a corrected spelling
_log = logging.getLogger("cutebench")


def add_references(path: Path, keys: Sequence[str]) -> dict[str, str]:
    """Append those of `keys` that the file lacks, and return the key that each has in the file.

    Entries that it has already stay as they are, so a user's own and their corrections are safe.
    """
    text = path.read_bytes().decode("utf-8-sig", "replace") if path.is_file() else ""
    active = _COMMENT.sub("", text)
    if "\0" in text or (active.strip() and not _ENTRY.search(active) and path.suffix.lower() != ".bib"):
        advice = f"Choose another {argument('bib')}"
        raise InputError(f"{path} is not a BibTeX file in ASCII or UTF-8, and was left as it is. {advice}")
    parts = _ENTRY.split(active)[1:]
    # BibTeX reads an entry after a % and Biber does not, so its key can be neither cited nor used again.
    entries = {key.lower(): (key, "") for key in _ENTRY.findall(text)}
    entries |= {key.lower(): (key, body) for key, body in zip(parts[::2], parts[1::2], strict=True)}
    in_file, missing = {}, []
    for key in dict.fromkeys(keys):
        for name in itertools.chain([key], (f"{key}-{number}" for number in itertools.count(2))):
            in_file[key], body = entries.get(name.lower(), (name, None))
            if body is None:
                missing.append(key)
            if body is None or _is_same_work(references.bibtex(key), body):
                break
        if name != key:
            _log.warning("in %s the key %s is not the paper that we mean, so ours is cited as %s", path, key, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a", encoding="ascii", newline="\n") as stream:
        stream.writelines(f"\n{references.bibtex(key).replace(key, in_file[key], 1)}\n" for key in missing)
    return in_file


def _field(entry: str, name: str) -> str:
    """The value of a field in lower case, without accents and braces. It is empty if the entry lacks the field."""
    value = r"(.*?)(?:,\s*\w+\s*=|[})]\s*$(?![^@]*=)|\Z)"
    found = re.search(rf"(?<![\w-]){name}\s*=\s*{value}", entry, re.IGNORECASE | re.DOTALL | re.MULTILINE)
    return " ".join(re.sub(r"\\[a-zA-Z]\b ?|\\.|[{}\",]", "", found[1]).lower().split()) if found else ""


def _is_same_work(ours: str, theirs: str) -> bool:
    """Whether two entries have the same DOI or, where one of them has none, the same title."""
    doi, title = _field(ours, "doi"), _field(ours, "title")
    if doi and (their_doi := _field(theirs, "doi")):
        return their_doi.endswith(doi)
    return difflib.SequenceMatcher(None, title, _field(theirs, "title"), autojunk=False).ratio() >= _SAME_TITLE
