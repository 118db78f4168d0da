"""Numbers as spreadsheets write them, in any locale. What could mean two things is refused."""

import math
import re
from collections.abc import Iterable

import pandas as pd

from cutebench.errors import InputError

_MISSING = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
_INFINITE = {"inf", "infinity", "∞"}
_SPACING = str.maketrans({"−": "-", **dict.fromkeys(" \xa0\u202f\u2009'’_")})
_SHAPE = re.compile(r"[-+]?([\d.,]*\d[\d.,]*)(?:[eEdD][-+]?\d+)?")
_MIGHT_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_OTHER = {".": ",", ",": "."}


def _bare(cell: str) -> str:
    text = cell.translate(_SPACING).replace("\uff0e", ".").lower()
    return f"-{text[:-1]}" if text[-1:] == "-" and text[:1].isdigit() else text


def is_missing(cell: str) -> bool:
    return _bare(cell) in _MISSING


def looks_numeric(cell: str) -> bool:
    return bool(_SHAPE.fullmatch(_bare(cell))) or _bare(cell).lstrip("+-") in _INFINITE


def decimal_mark(cells: Iterable[tuple[str, str]], separator: str) -> str:
    """The decimal mark that the cells show. Each comes with its place, for the message."""
    shown: dict[str, str] = {}
    unclear: dict[str, str] = {}
    for place, cell in cells:
        match = _SHAPE.fullmatch(_bare(cell))
        marks = re.findall(r"[.,]", match[1]) if match else []
        if marks and _MIGHT_BE_GROUPED.fullmatch(_bare(cell)):
            unclear.setdefault(marks[0], f"{place}: {cell!r}")
        elif marks:
            mark = marks[-1] if marks.count(marks[-1]) == 1 else _OTHER[marks[-1]]
            shown.setdefault(mark, f"{place}: {cell!r}")
    if len(shown) == 2:
        raise InputError(f"{shown[',']} has a decimal comma, but {shown['.']} has a decimal point. Use one of them")
    if shown:
        return next(iter(shown))
    # Where semicolons separate, a point may well be a thousands mark.
    if doubtful := unclear.get(",") or (unclear.get(".") if separator == ";" else None):
        raise InputError(f"{doubtful} is ambiguous: a decimal mark or a thousands mark? Say which with --decimal")
    return "."


def parse_number(cell: str, decimal: str) -> float:
    """Raises ValueError if the cell is no number."""
    text = _bare(cell)
    if text in _MISSING:
        return math.nan
    if text.lstrip("+-") in _INFINITE:
        return -math.inf if text.startswith("-") else math.inf
    grouping = _OTHER[decimal]
    if grouping in text and not re.fullmatch(
        rf"[-+]?\d{{1,3}}(\{grouping}\d{{2,3}})*\{grouping}\d{{3}}(\{decimal}.*)?", text
    ):
        raise ValueError(cell)
    return float(text.replace(grouping, "").replace(decimal, ".").replace("d", "e"))


def holds_costs(cells: pd.Series) -> bool:
    """Numbers, perhaps with blanks or words for failures."""
    texts = [text for text in cells.dropna().astype(str).unique() if not is_missing(text)]
    return not pd.api.types.is_bool_dtype(cells) and (not texts or any(map(looks_numeric, texts)))
