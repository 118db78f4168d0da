"""From a Formula to a Structure: run its functions on symbols, and find their groups and elements."""

import logging
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from cutebench.errors import InputError
from cutebench.problems.base import constraint_bounds, variable_bounds
from cutebench.problems.sources.formula import Formula
from cutebench.problems.structure import Structure
from cutebench.problems.symbolic.arrays import ArrayExpr, ArrayTable
from cutebench.problems.symbolic.expr import NotTraceable, as_value
from cutebench.problems.symbolic.numbering import Integers
from cutebench.problems.symbolic.separate import MAX_ELEMENT_VARIABLES, separate
from cutebench.problems.symbolic.table import ExprTable
from cutebench.problems.symbolic.trace import ObjectArray, symbolic_names, trace
from cutebench.usercode.paths import PathClassifier, absolute

_MANY_NODES = 100_000  # which take about a second one by one
Recording = tuple[ExprTable, int, Integers]  # a table, with the references of the objective and the constraints


def read_structure(formula: Formula) -> Structure:
    x0 = np.array(formula.x0, dtype=float).ravel()
    try:
        table, objective, constraints = _recording(formula, len(x0))
        lower, upper = variable_bounds(formula.lower, formula.upper, len(x0))
        limits = constraint_bounds(formula.cons_lower, formula.cons_upper, len(constraints))
        return separate(table, objective, constraints, (x0, lower, upper, *limits), None, MAX_ELEMENT_VARIABLES)
    except (NotTraceable, TypeError) as error:
        raise InputError(
            f"the formula cannot be differentiated{_place_of(error)}: {error}. Use arithmetic, NumPy or math functions "
            "and np.where, or give your own derivatives with cutebench.Callables"
        ) from None


def _place_of(error: Exception) -> str:
    """The last line of the user's own code on the way to an error."""
    classifier = PathClassifier(())
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if classifier.is_users(absolute(frame.filename))
    ]
    return f" at {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""


def _recording(formula: Formula, n: int) -> Recording:
    """Record whole arrays. A function that needs x to be a true NumPy array gets one of scalar Exprs instead."""
    had_sparse = "scipy.sparse" in sys.modules
    try:
        return _traced(formula, table := ArrayTable(n), ArrayExpr(table, np.arange(n, dtype=np.int32)))
    except MemoryError:
        raise
    except Exception as error:
        if not had_sparse and "scipy.sparse" in sys.modules:  # imported too late for `sparse_products`
            return _recording(formula, n)
        scalars = ExprTable(n)
        try:
            recording = _traced(formula, scalars, np.fromiter(map(scalars.scalar, range(n)), object).view(ObjectArray))
        except Exception:
            raise error from None
        if scalars.size > _MANY_NODES:
            message = "the formula loads slowly, entry by entry, since its arrays cannot be traced whole: %s"
            logging.getLogger("cutebench").warning(message, error)
        return recording


def _traced(formula: Formula, table: ExprTable, x: Any) -> Recording:
    def outputs(function: Callable[[Any], Any]) -> Integers:
        return _references(table, _parts(function(x.copy())))

    def objective() -> list[Any]:
        terms = outputs(formula.fun)
        return [table.scalar(int(table.sums(np.array([len(terms)]), terms)[0]))]

    def constraints() -> list[Any]:
        values = outputs(formula.cons) if formula.cons else np.empty(0, np.int32)
        return [ArrayExpr(table, values)] if isinstance(table, ArrayTable) else list(map(table.scalar, values.tolist()))

    with symbolic_names(formula.fun, table):
        (value,) = trace(table, objective)
    with symbolic_names(formula.cons or formula.fun, table):
        return table, table.reference(value), _references(table, trace(table, constraints))


def _parts(result: Any) -> Iterator[Any]:
    """The scalars and the ArrayExprs in what a function returns."""
    if isinstance(result, np.ndarray):
        yield from result.ravel()
    elif isinstance(result, Iterable) and not isinstance(result, ArrayExpr):
        for part in result:
            yield from _parts(part)
    else:
        yield result


def _references(table: ExprTable, parts: Iterable[Any]) -> Integers:
    found = [np.empty(0, np.int32)]
    for are_arrays, run in groupby(parts, lambda part: isinstance(part, ArrayExpr)):
        if are_arrays:
            found += [array.references.ravel() for array in run]
        else:
            found.append(np.array([table.reference(as_value(scalar)) for scalar in run], np.int32))
    return np.concatenate(found)
