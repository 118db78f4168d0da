"""Small SIF files of any shape, for the tests and for measuring the reader at its limits."""

from collections.abc import Iterable, Sequence

_EXPRESSION_WIDTH = 41


def card(code: str, name: str = "", first: str = "", number: object = "", second: str = "", last: object = "") -> str:
    return f" {code:<3}{name:<10}{first:<10}{number!s:<15}{second:<10}{last}".rstrip()


def statement(code: str, expression: str, name: str = "") -> list[str]:
    """With its continuation lines."""
    parts = [expression[at : at + _EXPRESSION_WIDTH] for at in range(0, len(expression), _EXPRESSION_WIDTH)]
    return [f" {code + '+' * (k > 0):<3}{'' if k else name:<20}{part}" for k, part in enumerate(parts)]


def loop(index: str, last: str, *body: str, first: str = "1") -> str:
    return "\n".join([card("DO", index, first, "", last), *body, card("OD", index)])


def sif(*lines: str, functions: Iterable[str] = (), **integers: int) -> str:
    heading = [card("IE", name, "", value) for name, value in {"1": 1, **integers}.items()]
    return "\n".join(["NAME          TEST", *heading, *lines, "ENDATA", *functions, ""])


def of_elements(expressions: Sequence[str], arity: int = 1, uses: int = 1) -> str:
    """The sum of `uses` elements of each type. An expression is in V1, V2, …; each use has its own variables."""
    types, names = [f"T{k}" for k in range(len(expressions))], [f"V{k}" for k in range(1, arity + 1)]
    declarations = [card("EV", kind, name) for kind in types for name in names]
    assignments = [
        line
        for kind in types
        for line in (
            card("XT", f"{kind}_(I)", kind),
            *(card("ZV", f"{kind}_(I)", name, "", f"{name}_(I)") for name in names),
        )
    ]
    definitions = [
        line for kind, text in zip(types, expressions, strict=True) for line in (card("T", kind), *statement("F", text))
    ]
    return sif(
        *("VARIABLES", loop("I", "N", *(card("X", f"{name}_(I)") for name in names)), "GROUPS", card("N", "OBJ")),
        *("BOUNDS", card("FR", "B", "'DEFAULT'"), "ELEMENT TYPE", *declarations),
        *("ELEMENT USES", loop("I", "N", *assignments)),
        *("GROUP USES", loop("I", "N", *(card("XE", "OBJ", f"{kind}_(I)") for kind in types))),
        functions=["ELEMENTS      TEST", "INDIVIDUALS", *definitions, "ENDATA"],
        N=uses,
    )


def product_of(count: int, sign: str = "*") -> str:
    return sign.join(f"V{k}" for k in range(1, count + 1))


def long_sum(terms: int, offset: int = 0) -> str:
    return "+".join(f"SIN(V1*{k + offset + 2}D0+V2)" for k in range(terms))


def triangle(size: int, body: str = card("IA", "K", "J", 1)) -> str:
    """size (size + 1) cards, and a few for each row."""
    return sif("VARIABLES", card("X", "X"), loop("I", "N", loop("J", "I", body)), N=size)


def square_of_variables(size: int) -> str:
    return sif("VARIABLES", loop("I", "N", loop("J", "N", card("X", "X(I,J)"))), N=size)


def dense_matrix(size: int) -> str:
    rows = loop("I", "N", loop("J", "N", card("XE", "C(I)", "X(J)", 1.5)))
    return sif("VARIABLES", loop("I", "N", card("X", "X(I)")), "GROUPS", rows, N=size)
