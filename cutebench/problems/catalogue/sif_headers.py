"""The headers of SIF files in MASTSIF: all that can be read of them without compiling."""

import re
from pathlib import Path

from cutebench.errors import InputError
from cutebench.problems.base import Params
from cutebench.problems.catalogue.entry import Entry, known_values, listed_parameters

_CLASSIFICATION = re.compile(
    r"classification\s+(?:[A-Z]-[A-Z])?([NCLQSO])([UXBNLQO])[RI]\d-\w\w-(V|\d+)-(V|\d+)", re.IGNORECASE
)
_OBJECTIVES = {"N": "none", "C": "constant", "L": "linear", "Q": "quadratic"}
_CONSTRAINTS = {"B": "bounds", "N": "linear", "L": "linear", "Q": "quadratic", "O": "nonlinear"}


def s2mpj_spelling(name: str) -> str:
    """S2MPJ makes identifiers of SIF names: BA-L1SP is BAmL1SP, and 3PK is n3PK."""
    return ("n" if name[:1].isdigit() else "") + name.translate(str.maketrans("-+*/", "mptd"))


def read_entry(path: Path) -> tuple[Entry, str | None]:
    """The entry, and what was wrong with the header if anything."""
    entry = Entry(path.stem, "sif", constraints="unknown", objective="unknown", sif_file=path)
    try:
        text = path.read_text(encoding="latin-1")
        entry.defaults = {name: value for name, value, is_active in listed_parameters(text) if is_active}
        entry.known = known_values(entry.defaults, text)
    except (OSError, ValueError) as error:
        return entry, f"{path.name} cannot be read: {error}"
    match = _CLASSIFICATION.search(text)
    if match is None:
        return entry, f"{path.name} has no readable classification"
    objective, constraints, n, m = (part.upper() for part in match.groups())
    entry.objective, entry.sum_of_squares = _OBJECTIVES.get(objective, "other"), objective == "S"
    entry.constraints = _CONSTRAINTS.get(constraints, "unconstrained")
    entry.n, entry.m = (None if size == "V" else int(size) for size in (n, m))
    entry.variable_size = "V" in (n, m)
    return entry, None


def with_parameters(source: str, params: Params, file_name: str) -> str:
    """The text of a SIF file with these values as its defaults."""
    for name, value in params.items():
        # SIF has fixed columns, and twelve of them for a number.
        number = next(text for digits in range(12, 0, -1) if len(text := f"{value:.{digits}g}") <= 12)
        line = re.compile(rf"^ (IE|RE) +{re.escape(name)} +\S+ +\$-PARAMETER.*$", re.MULTILINE)
        source, count = line.subn(rf" \1 {name:<20}{number:<15}$-PARAMETER", source)
        if not count:
            raise InputError(f"{file_name} has no parameter {name}; with --backend embedded it may have")
    return source
