"""Take an expression apart into the terms of its outermost sum."""

import heapq

from cutebench.problems.symbolic.expr import Expr, Value


def linear_terms(value: Value) -> tuple[float, list[tuple[float, Expr]]]:
    """value = constant + Σ weight × term, where no term is itself a sum or a multiple."""
    constant, terms = 0.0, []
    weights: dict[int, float] = {}
    newest_first: list[tuple[int, Expr]] = []

    def add(weight: float, part: Value) -> None:
        nonlocal constant
        if not isinstance(part, Expr):
            constant += weight * part
        elif part.index in weights:
            weights[part.index] += weight
        else:
            weights[part.index] = weight
            heapq.heappush(newest_first, (-part.index, part))

    add(1.0, value)
    while newest_first:
        node = heapq.heappop(newest_first)[1]
        weight, op, a, b = weights[node.index], node.op, node.args[0], node.args[-1]
        if op in ("add", "sub"):
            add(weight, a)
            add(weight if op == "add" else -weight, b)
        elif op == "neg":
            add(-weight, a)
        elif op == "mul" and not isinstance(a, Expr):
            add(weight * a, b)
        elif op == "div" and not isinstance(b, Expr) and b != 0:
            add(weight / b, a)
        else:
            terms.append((weight, node))
    return constant, terms[::-1]
