"""From the lines of a SIF file to cards: a keyword, or a code and five fields in fixed columns."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

_SYNONYMS = {
    **dict.fromkeys(("ROWS", "CONSTRAINTS"), "GROUPS"),
    **dict.fromkeys(("HESSIAN", "QUADS", "QUADOBJ", "QSECTION", "QMATRIX"), "QUADRATIC"),
    **{"COLUMNS": "VARIABLES", "RHS": "CONSTANTS"},
}
_KEYWORDS = (
    *("NAME", "GROUPS", "VARIABLES", "CONSTANTS", "RANGES", "BOUNDS", "START POINT", "QUADRATIC", "ELEMENT TYPE"),
    *("ELEMENT USES", "GROUP TYPE", "GROUP USES", "OBJECT BOUND", "ENDATA", "ELEMENTS", "TEMPORARIES", "GLOBALS"),
    *("INDIVIDUALS", "FREE FORMAT", "FIXED FORMAT", *_SYNONYMS),
)
_KEYWORD = re.compile(f"({'|'.join(_KEYWORDS)})S?(?![A-Za-z0-9])")
_EXPONENT_WITHOUT_LETTER = re.compile(r"(?<=[\d.])(?=[-+])")
_FREE_STRING = re.compile(r"[^\s_]+_?|_")


class Fault(Exception):
    """What is wrong with a file, and where. The reader adds the file's name."""

    def __init__(self, message: str, line: int | None = None, field: int | None = None) -> None:
        super().__init__(message)
        self.line, self.field = line, field


class Card(NamedTuple):
    """The fields have the report's numbers, so `card[3]` is its field 3. An indicator card has only a `keyword`."""

    line: int
    code: str
    name: str = ""
    first: str = ""
    first_number: str = ""
    second: str = ""
    second_number: str = ""
    rest: str = ""  # field 7: an expression
    keyword: str = ""

    def text(self, field: int) -> str:
        return str(self[field])

    def fault(self, field: int | None, message: str) -> Fault:
        return Fault(message, self.line, field)

    def number(self, field: int, blank: float = 0.0) -> float:
        """As Fortran reads it: blanks are ignored, and an exponent has E, D or no letter."""
        text = self.text(field)
        if not text:
            return blank
        try:
            value = float(text)
        except ValueError:
            plain = text.replace(" ", "").upper().replace("D", "E")
            try:
                value = float(_EXPONENT_WITHOUT_LETTER.sub("E", plain).rstrip("E"))
            except ValueError:
                value = math.nan
        if math.isnan(value) or "_" in text:
            raise self.fault(field, f"{text.strip()!r} is not a number")
        return value

    def unknown_code(self, place: str) -> Fault:
        return self.fault(1, f"the code {self.code!r} has no meaning in {place}")


def cards(text: str) -> Iterator[Card]:
    """Without comments. Between a part's ENDATA and the next part there may be Fortran, which is passed over."""
    is_free, is_between_parts = False, False
    for number, whole in enumerate(text.split("\n"), start=1):
        if not whole or whole[0] == "*" or whole.isspace():
            continue
        for line in _fixed_lines(whole) if is_free else (whole,):
            if line[0] == " " and not is_between_parts:
                if "\t" in line[:61].partition("$")[0].rstrip():
                    raise Fault("a tab hides the columns that the fields are in; use spaces", number)
                yield _data_card(number, line)
                continue
            match = _KEYWORD.match(line)
            keyword = _SYNONYMS.get(match[1], match[1]) if match else ""
            if is_between_parts and keyword not in ("ELEMENTS", "GROUPS"):
                continue
            if not keyword:
                raise Fault(f"{line[:24].strip()!r} is no section of SIF; a data card starts with a blank", number)
            is_between_parts = keyword == "ENDATA"
            is_free = keyword == "FREE FORMAT" or (is_free and keyword not in ("FIXED FORMAT", "ENDATA"))
            if not keyword.endswith("FORMAT"):
                yield Card(number, "", keyword=keyword)


def _data_card(number: int, line: str) -> Card:
    rest = line[24:65]
    if "$" in line:
        line = line[:14] if line[14:15] == "$" else line[:39] if line[39:40] == "$" else line
    fields = line[4:14].rstrip(), line[14:24].rstrip(), line[24:36].strip(), line[39:49].rstrip(), line[49:61].strip()
    return Card(number, line[1:3].strip(), *fields, rest)


def _fixed_lines(line: str) -> Iterator[str]:
    """Section 6 of the report: a semicolon ends a card, and an underscore stands before or for an empty field."""
    for part in line.partition("$")[0].split(";"):
        if _KEYWORD.match(part.strip()):
            yield part.strip()
        elif part.strip():
            strings = [text for found in _FREE_STRING.findall(part) for text in _with_empty(found)] + [""] * 6
            code, name, first, number, second, last = strings[:6]
            fields = f"{number:<15}{second:<10}{last}" if second or last else number
            yield f" {code[:2]:<3}{name[:10]:<10}{first[:10]:<10}{fields}"


def _with_empty(found: str) -> list[str]:
    return [found[:-1], ""] if len(found) > 1 and found.endswith("_") else [found.rstrip("_")]
