"""Find the group partially separable structure of recorded expressions.

The objective is split into the terms of its outermost sum. A term whose variables all pass through
one value u is a group γ(u); u is split in the same way into variables and elements. Pieces that
differ only in their variables and constants share one compiled function. A product that couples too many variables
is multiplied out.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from cutebench.problems.base import Vector
from cutebench.problems.limits import MOST_ENTRIES, require_at_most
from cutebench.problems.structure import Block, Entries, Function, Structure, entries, stack
from cutebench.problems.symbolic.derivative import derivatives
from cutebench.problems.symbolic.expr import Expr, Graph, NotTraceable, Value, apply, children, is_number

MAX_OPERATIONS = 100_000
MAX_ELEMENT_VARIABLES = 200

# Operations in order of evaluation. An argument is an earlier position, or a fixed number as text.
Shape: TypeAlias = tuple[tuple[Any, ...], ...]
_IDENTITY: Shape = (("var",),)


def _linear_terms(value: Value) -> tuple[float, list[tuple[float, Expr]]]:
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


def _bottleneck(term: Expr) -> Expr:
    """The innermost value through which all the variables of `term` pass. It may be `term` itself."""
    found, seen, frontier = term, {term.index}, [(-term.index, term)]
    while frontier:
        node = heapq.heappop(frontier)[1]
        if not frontier:
            found = node
        if node.op == "var":
            break
        for child in children(node):
            if child.index not in seen:
                seen.add(child.index)
                heapq.heappush(frontier, (-child.index, child))
    return found


def _abstract(root: Expr, leaf: Expr | None = None) -> tuple[Shape, list[int], list[float]]:
    """The shape of an expression, with the variables and the constants that fill it."""
    operations: list[tuple[Any, ...]] = []
    variables: list[int] = []
    constants: list[float] = []
    position: dict[int, int] = {}
    pending = [root]
    while pending:
        node = pending.pop()
        if node.index in position:
            continue
        if node is leaf or node.op == "var":
            operations.append(("var",))
            variables.append(node.position if node.op == "var" else 0)
        elif waiting := [child for child in children(node) if child.index not in position]:
            pending += [node, *waiting[::-1]]
            continue
        else:
            arguments: list[Any] = []
            for slot, arg in enumerate(node.args):
                if isinstance(arg, Expr):
                    arguments.append(position[arg.index])
                elif node.op == "pow" and slot == 1 and arg in (-2, -1, 2, 3, 4):
                    arguments.append(str(arg))  # worth a function of its own: it needs no call of pow
                else:
                    arguments.append(len(operations))
                    operations.append(("param",))
                    constants.append(arg)
            operations.append((node.op, *arguments))
        position[node.index] = len(operations) - 1
    return tuple(operations), variables, constants


def _multiplied_out(term: Expr) -> list[tuple[float, Value]]:
    """a × Σ wᵢtᵢ as the weighted terms a tᵢ, and a quotient or a square likewise. Nothing, if it is none of these."""
    first, second = term.args[0], term.args[-1]
    if term.op == "mul":
        choices = [("mul", first, second), ("mul", second, first)]
    elif term.op == "div":
        choices = [("div", first, second)]
    elif term.op == "pow" and is_number(second, 2):
        choices = [("mul", first, first)]
    else:
        return []
    sums = [(op, *_linear_terms(factor), other) for op, factor, other in choices]
    op, constant, parts, other = max(sums, key=lambda each: len(each[2]))
    if len(parts) + bool(constant) < 2:
        return []
    products = [(weight, apply(op, part, other)) for weight, part in parts]
    return [*products, (constant, apply(op, 1.0, other))] if constant else products


def _block(shape: Shape, instances: list[tuple[int, list[int], list[float]]], is_group: bool) -> Block:
    members, variables, constants = (np.array(column) for column in zip(*instances, strict=True))
    arity = variables.shape[1]
    if arity > MAX_ELEMENT_VARIABLES:
        raise NotTraceable(f"one of its terms couples {arity} variables and does not split into smaller ones")
    graph = Graph(MAX_OPERATIONS)
    varies = (constants != constants[0]).any(axis=0)
    parameters = iter(graph.symbols("param", int(varies.sum())))
    leaves: dict[str, Any] = {
        "var": iter(graph.symbols("var", arity)),
        "param": (next(parameters) if free else float(value) for free, value in zip(varies, constants[0], strict=True)),
    }
    values: list[Value] = []
    for op, *arguments in shape:
        inputs = [float(arg) if isinstance(arg, str) else values[arg] for arg in arguments]
        values.append(next(leaves[op]) if op in leaves else apply(op, *inputs))
    function = Function(values[-1], *derivatives(values[-1], arity))
    return Block(function, members, constants[:, varies], None if is_group else variables)


class _Collector:
    def __init__(self, widest: int) -> None:
        self.widest = widest
        self.groups: dict[Shape, list[tuple[int, list[int], list[float]]]] = defaultdict(list)
        self.elements: dict[Shape, list[tuple[int, list[int], list[float]]]] = defaultdict(list)
        self.element_numbers: dict[int, int] = {}
        self.linear: list[tuple[int, int, float]] = []
        self.weights: list[tuple[int, int, float]] = []
        self.constants: list[float] = []
        self.scales: list[float] = []

    def add_sum(
        self,
        constant: float,
        terms: list[tuple[float, Expr]],
        shape: Shape = _IDENTITY,
        parameters: Sequence[float] = (),
        factor: float = 1.0,
    ) -> None:
        """Add the group factor × shape(constant + Σ terms)."""
        group = len(self.constants)
        self.groups[shape].append((group, [0], list(parameters)))
        self.scales.append(1 / factor)
        pending = terms[::-1]
        while pending:
            weight, term = pending.pop()
            if term.op == "var":
                self.linear.append((group, term.position, weight))
            elif not (products := self._add_element_or_multiply_out(term)):
                self.weights.append((group, self.element_numbers[term.index], weight))
            else:
                for outer, product in reversed(products):
                    offset, parts = _linear_terms(product)
                    constant += weight * outer * offset
                    pending += [(weight * outer * inner, part) for inner, part in parts]
        self.constants.append(-constant)
        require_at_most(MOST_ENTRIES, max(len(self.linear), len(self.weights)), "terms")

    def add_if_group(self, weight: float, term: Expr) -> bool:
        inner = _bottleneck(term)
        if inner is term:
            return False
        shape, _, parameters = _abstract(term, inner)
        self.add_sum(*_linear_terms(inner), shape, parameters, weight)
        return True

    def _add_element_or_multiply_out(self, term: Expr) -> list[tuple[float, Value]]:
        if term.index not in self.element_numbers:
            shape, variables, constants = _abstract(term)
            if len(variables) > self.widest and (products := _multiplied_out(term)):
                return products
            self.element_numbers[term.index] = number = len(self.element_numbers)
            self.elements[shape].append((number, variables, constants))
        return []

    def add_constraint(self, constraint: Value, has_linear_part: bool) -> None:
        constant, terms = _linear_terms(constraint)
        if len(terms) == 1 and terms[0][0] != 0 and not has_linear_part:
            weight, term = terms[0]
            if constant == 0 and self.add_if_group(weight, term):
                return
            if constant != 0 and len(_abstract(term)[1]) > self.widest and _bottleneck(term) is not term:
                self.add_if_group(1.0, weight * term + constant)
                return
        self.add_sum(constant, terms)


def separate(
    objective: Value,
    constraints: list[Value],
    vectors: tuple[Vector, ...],
    linear: Entries | None = None,
    widest: int = MAX_ELEMENT_VARIABLES,
) -> Structure:
    """`vectors` are x0, lower, upper, cons_lower and cons_upper.

    `linear` has further terms, in a row for each constraint and then one for the objective. A product with more
    variables than `widest` is multiplied out.
    """
    found, linear = _Collector(widest), entries() if linear is None else linear
    has_linear_part = np.isin(np.arange(len(constraints)), linear.rows).tolist()
    for constraint, is_mixed in zip(constraints, has_linear_part, strict=True):
        found.add_constraint(constraint, is_mixed)
    constant, terms = _linear_terms(objective)
    found.add_sum(constant, [term for term in terms if term[0] != 0 and not found.add_if_group(*term)])
    groups_of_rows = np.append(np.arange(len(constraints)), len(found.constants) - 1)
    x0, lower, upper, cons_lower, cons_upper = vectors
    return Structure(
        x0=x0,
        lower=lower,
        upper=upper,
        element_blocks=[_block(*item, is_group=False) for item in found.elements.items()],
        group_blocks=[_block(*item, is_group=True) for item in found.groups.items()],
        linear=stack(entries(*zip(*found.linear, strict=True)), linear._replace(rows=groups_of_rows[linear.rows])),
        weights=entries(*zip(*found.weights, strict=True)),
        constants=np.array(found.constants),
        scales=np.array(found.scales),
        objective_groups=np.arange(len(constraints), len(found.constants)),
        constraint_groups=np.arange(len(constraints)),
        cons_lower=cons_lower,
        cons_upper=cons_upper,
    )
