"""The functions of NumPy, other than ufuncs, that are recorded on a whole ArrayExpr at once."""

import inspect
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from cutebench.problems.symbolic.arrays import ArrayTable
from cutebench.problems.symbolic.rules import UFUNCS, Rule
from cutebench.problems.symbolic.table import ZERO

# These only move the entries of their first argument, which for the second kind is a sequence of arrays.
_MOVING = {
    *(np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.squeeze, np.expand_dims, np.broadcast_to),
    *(np.roll, np.flip, np.tile, np.repeat, np.take, np.take_along_axis, np.delete, np.diagonal, np.copy),
}
_JOINING = {np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack}


def record_call(table: ArrayTable, function: Callable[..., Any], args: Any, options: dict[str, Any]) -> Any:
    """Record a call of a NumPy function: at once if a rule here takes these arguments, and else entry by entry."""
    if args and options.keys().isdisjoint(("out", "dtype")):
        first, *others = args
        if function in (np.shape, np.ndim, np.size):
            return function(first.references, *others, **options)
        if function in _MOVING:
            return table.wrap(function(table.references(first), *others, **options))
        if function in _JOINING:
            return table.wrap(function([np.asarray(table.references(part)) for part in first], *others, **options))
    if (rule := _RULES.get(function)) and _takes(rule, len(args) + 1, tuple(options)):
        result = rule(table, *args, **options)
        if result is not NotImplemented:
            return result
    return table.on_objects(function, args, options)


@cache
def _takes(rule: Callable[..., Any], count: int, names: tuple[str, ...]) -> bool:
    try:
        inspect.signature(rule).bind(*range(count), **dict.fromkeys(names))
    except TypeError:
        return False
    return True


def _reduction(rule: Rule | None, table: ArrayTable, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return table.reduced(rule, a, axis, keepdims) if a.size else NotImplemented


def _mean(table: ArrayTable, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    total = table.reduced(None, a, axis, keepdims)
    return total / (a.size // getattr(total, "size", 1))


def _norm(table: ArrayTable, x: Any, ord: None = None, axis: Any = None, keepdims: bool = False) -> Any:
    is_euclidean = ord is None or (ord == 2 and (x.ndim == 1 or isinstance(axis, int)))
    return np.sqrt(table.reduced(None, x * x, axis, keepdims)) if is_euclidean else NotImplemented


def _dot(table: ArrayTable, a: Any, b: Any) -> Any:
    return table.matmul(a, b) if {np.ndim(a), np.ndim(b)} <= {1, 2} else NotImplemented


def _diff(table: ArrayTable, a: Any, n: int = 1, axis: int = -1) -> Any:
    a = a.swapaxes(0, axis)
    for _ in range(n):
        a = a[1:] - a[:-1]
    return a.swapaxes(0, axis)


def _append(table: ArrayTable, arr: Any, values: Any, axis: int | None = None) -> Any:
    return table.wrap(np.append(table.references(arr), table.references(values), axis))


def _pad(table: ArrayTable, array: Any, pad_width: Any, mode: str = "constant", *, constant_values: Any = 0) -> Any:
    if mode == "constant":
        return table.wrap(np.pad(array.references, pad_width, constant_values=table.references(constant_values)))
    moves_entries = mode in ("edge", "wrap", "reflect", "symmetric")
    return table.wrap(np.pad(array.references, pad_width, mode)) if moves_entries else NotImplemented  # type: ignore[call-overload]


# Each takes the table, and then the function's arguments under NumPy's names. A call that does not fit its signature,
# or for which it returns NotImplemented, is recorded entry by entry.
_RULES: dict[Any, Callable[..., Any]] = {
    np.sum: partial(_reduction, None),
    np.prod: partial(_reduction, UFUNCS["multiply"]),
    np.max: partial(_reduction, UFUNCS["maximum"]),
    np.min: partial(_reduction, UFUNCS["minimum"]),
    np.mean: _mean,
    np.linalg.norm: _norm,
    np.dot: _dot,
    np.outer: lambda table, a, b: np.multiply(np.ravel(a)[:, None], np.ravel(b)),
    np.diff: _diff,
    np.append: _append,
    np.pad: _pad,
    np.where: lambda table, condition, a, b: table.elementwise(UFUNCS["where"], condition, a, b),
    np.clip: lambda table, a, low, high: table.elementwise(UFUNCS["clip"], a, *_limits(low, high)),
    np.bincount: lambda table, x, weights, minlength=0: table.scattered(x, weights, minlength),
    **dict.fromkeys((np.zeros_like, np.empty_like), lambda table, a: table.wrap(np.full(a.shape, ZERO, np.int32))),
}


def _limits(low: Any, high: Any) -> tuple[Any, Any]:
    return -np.inf if low is None else low, np.inf if high is None else high
