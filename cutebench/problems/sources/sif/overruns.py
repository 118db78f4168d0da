"""Text that runs out of its columns. Fortran reads only what is inside them, and so do we, but not in silence."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress

from cutebench.problems.sources.sif.cards import NUMBER_WIDTH, Fault, as_number, data_card, fixed_lines

_HARMLESS = 1e-6  # a relative change: the collection often gives more digits than a field holds
_NUMBER_STARTS = {4: 24, 6: 49}
_EXPRESSION_END = 65
_TO_THE_LEFT, _TO_THE_RIGHT = re.compile(r"(?<= )[-+.\d]+$"), re.compile(r"[-+.\dEeDd]*")


def overruns(text: str) -> list[str]:
    """A sentence for each, which starts with its line."""
    found, is_data = list[str](), True
    with suppress(Fault):  # which the reader reports
        for number, line in fixed_lines(text):
            is_data &= line != "ENDATA"
            if line[0] == " ":
                has_numbers = is_data or line[1:3].strip() == "R"
                found += _of_numbers(number, line) if has_numbers else _of_expression(number, line)
    return found


def _of_numbers(number: int, line: str) -> Iterator[str]:
    for field, start in _NUMBER_STARTS.items():
        end = start + NUMBER_WIDTH
        left = _TO_THE_LEFT.search(line[start - 10 : start]) if line[start : start + 1].strip() else None
        right = _TO_THE_RIGHT.match(line, end) if line[end - 1 : end].strip() else None
        before, after = (match[0] if match else "" for match in (left, right))
        if (before or after) and (inside := data_card(number, line).text(field)):
            meant, read = as_number(whole := before + inside + after), as_number(inside)
            if not math.isnan(meant + read) and abs(meant - read) > _HARMLESS * abs(meant):
                place = f"line {number}, field {field}"
                yield f"{place}: {whole} runs out of columns {start + 1} to {end}, and is read as {inside}"


def _of_expression(number: int, line: str) -> Iterator[str]:
    lost = line[_EXPRESSION_END:].partition("$")[0].strip()
    if lost and line[1] in "AIEFGH" and "$" not in line[:_EXPRESSION_END]:
        yield f"line {number}, field 7: the expression ends at column {_EXPRESSION_END}, so {lost[:20]!r} is not read"
