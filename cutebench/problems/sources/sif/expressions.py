"""Fortran expressions, read by precedence into symbolic ones with Fortran's types."""

import functools
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from cutebench.problems.symbolic.expr import Value, apply

INTEGER, REAL, LOGICAL = "integer", "real", "logical"
MOST_NESTING = 60
_TOKEN = re.compile(
    r"(?P<number>(?:\d+(?:\.(?![A-Z]{2,}\.)\d*)?|\.\d+)(?:[ED][-+]?\d+)?)|(?P<name>[A-Z][A-Z0-9_]*)"
    r"|\.[A-Z]+\.|\*\*|[<>=/]=|.",
    re.ASCII | re.DOTALL,
)
_SPELLINGS = {"<": ".LT.", "<=": ".LE.", ">": ".GT.", ">=": ".GE.", "==": ".EQ.", "/=": ".NE.", ".XOR.": ".NEQV."}


class BadExpression(Exception):
    pass


class External(Exception):
    """Its argument is the name of a function or an array that is not Fortran's own."""


class Typed(NamedTuple):
    kind: str
    value: Value


def truncated(a: Value) -> Value:
    return apply("select", apply("lt", a, 0.0), -apply("floor", -a), apply("floor", a))


def _either(a: Value, b: Value) -> Value:
    return apply("select", a, 1.0, b)


def _larger(a: Value, b: Value) -> Value:
    return apply("select", apply("lt", a, b), b, a)


def _smaller(a: Value, b: Value) -> Value:
    return apply("select", apply("lt", b, a), b, a)


def _with_sign(a: Value, b: Value) -> Value:
    return apply("select", apply("lt", b, 0.0), -apply("fabs", a), apply("fabs", a))


def _nearest(a: Value) -> Value:
    return truncated(a + _with_sign(0.5, a))


def _op(name: str) -> Callable[..., Value]:
    return functools.partial(apply, name)


# Operator -> its precedence, the kind of its operands (None for numbers), the kind of its result, and its value.
_BINARY: dict[str, tuple[int, str | None, str | None, Callable[[Value, Value], Value]]] = {
    ".EQV.": (1, LOGICAL, LOGICAL, _op("eq")),
    ".NEQV.": (1, LOGICAL, LOGICAL, lambda a, b: apply("not", apply("eq", a, b))),
    ".OR.": (2, LOGICAL, LOGICAL, _either),
    ".AND.": (3, LOGICAL, LOGICAL, _op("mul")),
    ".LT.": (5, None, LOGICAL, _op("lt")),
    ".LE.": (5, None, LOGICAL, _op("le")),
    ".GT.": (5, None, LOGICAL, lambda a, b: apply("lt", b, a)),
    ".GE.": (5, None, LOGICAL, lambda a, b: apply("le", b, a)),
    ".EQ.": (5, None, LOGICAL, _op("eq")),
    ".NE.": (5, None, LOGICAL, lambda a, b: apply("not", apply("eq", a, b))),
    **{sign: (level, None, None, _op(name)) for sign, level, name in [("+", 6, "add"), ("-", 6, "sub")]},
    **{
        sign: (level, None, None, _op(name))
        for sign, level, name in [("*", 7, "mul"), ("/", 7, "div"), ("**", 8, "pow")]
    },
}
_NOT, _SIGN = 4, 6

# Names -> the number of arguments (None for two or more), the kind of the result (None for theirs), and its value.
_FAMILIES: dict[str, tuple[int | None, str | None, Callable[..., Value]]] = {
    **{
        f"{name.upper()} D{name.upper()}": (1, REAL, _op(name))
        for name in "sqrt exp sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf".split()  # noqa: SIM905
    },
    "LOG ALOG DLOG": (1, REAL, _op("log")),
    "LOG10 ALOG10 DLOG10": (1, REAL, _op("log10")),
    "ERFC DERFC": (1, REAL, lambda a: 1.0 - apply("erf", a)),
    "ATAN2 DATAN2": (2, REAL, _op("atan2")),
    "HYPOT": (2, REAL, lambda a, b: apply("sqrt", a * a + b * b)),
    "ABS DABS IABS": (1, None, _op("fabs")),
    "DBLE REAL FLOAT DFLOAT SNGL": (1, REAL, lambda a: a),
    "INT IFIX IDINT": (1, INTEGER, truncated),
    "AINT DINT": (1, REAL, truncated),
    "NINT IDNINT": (1, INTEGER, _nearest),
    "ANINT DNINT": (1, REAL, _nearest),
    "FLOOR": (1, INTEGER, _op("floor")),
    "CEILING": (1, INTEGER, lambda a: -apply("floor", -a)),
    "MOD AMOD DMOD": (2, None, lambda a, b: a - b * truncated(apply("div", a, b))),
    "MODULO": (2, None, lambda a, b: a - b * apply("floor", apply("div", a, b))),
    "SIGN DSIGN ISIGN": (2, None, _with_sign),
    "DIM DDIM IDIM": (2, None, lambda a, b: _larger(a - b, 0.0)),
    "DPROD": (2, REAL, _op("mul")),
    "MAX MAX0 AMAX1 DMAX1": (None, None, lambda *values: functools.reduce(_larger, values)),
    "MIN MIN0 AMIN1 DMIN1": (None, None, lambda *values: functools.reduce(_smaller, values)),
}
_INTRINSICS = {name: rule for names, rule in _FAMILIES.items() for name in names.split()}


def evaluate(text: str, known: Mapping[str, Typed]) -> Typed:
    """Blanks and case mean nothing. Every real constant is read in double precision."""
    parser = _Parser("".join(text.split()).upper(), known)
    result = parser.expression(0, 0)
    parser.expect("")
    return result


def _require(kind: str | None, operands: list[Typed], user: str) -> None:
    if any((operand.kind == LOGICAL) != (kind == LOGICAL) for operand in operands):
        raise BadExpression(f"{user} takes {'logical values' if kind == LOGICAL else 'numbers'}")


def _common_kind(operands: list[Typed]) -> str:
    return INTEGER if all(operand.kind == INTEGER for operand in operands) else REAL


class _Parser:
    def __init__(self, text: str, known: Mapping[str, Typed]) -> None:
        tokens = [(match.lastgroup, _SPELLINGS.get(match[0], match[0])) for match in _TOKEN.finditer(text)]
        self._tokens: list[tuple[Any, str]] = [(None, ""), *tokens[::-1]]
        self._known = known

    def _takes(self, token: str) -> bool:
        is_next = self._tokens[-1][1] == token
        if is_next and token:
            self._tokens.pop()
        return is_next

    def expect(self, token: str) -> None:
        if not self._takes(token):
            found = self._tokens[-1][1]
            raise BadExpression(f"{found!r} is not expected here" if found else f"{token!r} is missing at the end")

    def expression(self, least: int, depth: int) -> Typed:
        """All that binds at least as tightly as `least`."""
        if depth > MOST_NESTING:
            raise BadExpression(f"it is nested deeper than the limit of {MOST_NESTING}")
        left = self._operand(least, depth + 1)
        while (sign := self._tokens[-1][1]) in _BINARY and _BINARY[sign][0] >= least:
            level, operand_kind, kind, combine = _BINARY[self._tokens.pop()[1]]
            operands = [left, self.expression(level if sign == "**" else level + 1, depth + 1)]
            _require(operand_kind, operands, sign)
            kind, value = kind or _common_kind(operands), combine(left.value, operands[1].value)
            left = Typed(kind, truncated(value) if kind == INTEGER and sign in ("/", "**") else value)
        return left

    def _operand(self, least: int, depth: int) -> Typed:
        if len(self._tokens) == 1:
            raise BadExpression("a value is missing at the end")
        group, token = self._tokens.pop()
        if token in ("+", "-", ".NOT."):
            operand = self.expression(_NOT if token == ".NOT." else max(least, _SIGN + 1), depth)
            _require(LOGICAL if token == ".NOT." else None, [operand], token)
            value = operand.value
            return Typed(operand.kind, value if token == "+" else -value if token == "-" else apply("not", value))
        if token == "(":
            inner = self.expression(0, depth)
            self.expect(")")
            return inner
        if token in (".TRUE.", ".FALSE."):
            return Typed(LOGICAL, float(token == ".TRUE."))
        if group == "number":
            return Typed(INTEGER if token.isdigit() else REAL, float(token.replace("D", "E")))
        if group != "name":
            raise BadExpression(f"{token!r} is not expected here")
        if self._takes("("):
            return self._call(token, depth)
        if token not in self._known:
            raise BadExpression(f"{token} has no value here")
        return self._known[token]

    def _call(self, name: str, depth: int) -> Typed:
        if name not in _INTRINSICS:
            raise External(name)
        (count, kind, function), arguments = _INTRINSICS[name], [self.expression(0, depth)]
        while self._takes(","):
            arguments.append(self.expression(0, depth))
        self.expect(")")
        if len(arguments) != (count or max(2, len(arguments))):
            raise BadExpression(f"{name} takes {count or 'two or more'} argument{'s' * (count != 1)}")
        _require(None, arguments, name)
        return Typed(kind or _common_kind(arguments), function(*(argument.value for argument in arguments)))
