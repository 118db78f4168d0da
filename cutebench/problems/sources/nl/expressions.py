"""Read and check the expressions of a .nl file, all at once."""

import numpy as np

from cutebench.problems.sources.nl import operators
from cutebench.problems.sources.nl.model import CONSTANT, VARIABLE, Tokens
from cutebench.problems.sources.nl.records import Fields, Mask, Records
from cutebench.problems.structure import Indices
from cutebench.problems.symbolic.numbering import ranges

_CONSTANTS = {"n": "d", "s": "h", "l": "l"}  # the layout that follows each letter
_EXPECTED = "a number, a variable or an operator"


def is_unknown(variables: Indices, where: Indices, known_from: Indices) -> Mask:
    """Which variables do not exist at the records `where`. `known_from` has the first record that may use each."""
    return (variables < 0) | (variables >= len(known_from)) | (where < known_from.take(variables, mode="clip"))


def unknown_variable(number: int) -> str:
    return f"the variable {number} does not exist, or is used before it is defined"


def read_expressions(records: Records, starts: Indices, ends: Indices, known_from: Indices) -> tuple[Tokens, Indices]:
    """The tokens of the expressions that should fill these ranges of records, and how many each expression has."""
    where = np.asarray(ranges(starts, ends - starts), np.int64)
    is_token = np.ones(len(records.letters), bool)
    operations = where[records.letters[where] == ord("o")]
    codes, arguments = _operators(records, operations, is_token)
    codes, arguments = codes[is_token[operations]], arguments[is_token[operations]]
    where = where[is_token[where]]
    letters = records.letters[where]
    tokens = Tokens(np.full(len(where), CONSTANT, np.int8), np.zeros(len(where), np.int32), np.zeros(len(where)))
    is_known = letters == ord("o")
    places = np.flatnonzero(is_known)
    tokens.codes[places], tokens.arguments[places] = codes, arguments
    for letter, layout in {"v": "i", **_CONSTANTS}.items():
        places = np.flatnonzero(letters == ord(letter))
        fields = Fields(records, where[places], layout)
        is_known[places], tokens.values[places] = True, fields.columns[0]
        if letter == "v":
            tokens.codes[places] = VARIABLE
            fields.refuse(is_unknown(fields.columns[0], fields.where, known_from), unknown_variable)
    records.note_letters(where[~is_known], _EXPECTED)
    firsts = np.searchsorted(where, starts)
    lengths = np.diff(firsts, append=len(where))
    # An expression is complete at the first token after which no argument is missing.
    missing = np.append(0, np.cumsum(tokens.arguments - 1, dtype=np.int64))
    complete = np.flatnonzero(missing[1:] < np.repeat(missing[firsts], lengths))
    is_complete = missing[firsts + lengths] < missing[firsts]
    records.note_letters(ends[~is_complete], _EXPECTED)
    owners = np.searchsorted(firsts, complete, side="right") - 1
    after = where[complete] + 1
    records.note_letters(after[after < ends[owners]], "a segment", wins_ties=True)
    return tokens, lengths


def _operators(records: Records, where: Indices, is_token: Mask) -> tuple[Indices, Indices]:
    """The codes of operators and their numbers of arguments. A record with such a number is struck from `is_token`."""
    fields = Fields(records, where, "o")
    (codes,) = fields.columns
    arguments = operators.ARGUMENTS.take(codes, mode="clip")
    counted = np.flatnonzero(operators.COUNTED.take(codes, mode="clip"))
    counts = Fields(records, where[counted] + 1, "i", has_letter=False)
    counts.require_count(0, 1)
    is_token[counts.where] = False
    factors = np.where(codes[counted] == operators.PIECEWISE_LINEAR, 2, 1)
    arguments[counted] = factors * np.clip(counts.columns[0], 1, len(is_token))
    fields.refuse((codes < 0) | (arguments == 0), _no_operator)
    return codes, arguments


def _no_operator(code: int) -> str:
    if code in operators.REFUSED:
        return f"it uses the operator {operators.REFUSED[code]}, which has no derivative"
    return f"there is no operator {code}"
