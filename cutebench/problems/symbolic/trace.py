"""Run Python code on symbols, along every branch, with stand-ins for NumPy and math."""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cutebench.problems.symbolic.arrays import TRACING, ArrayExpr, ArrayTable, is_symbolic, sparse_products
from cutebench.problems.symbolic.expr import Expr, Graph, NotTraceable, as_value, maximum, minimum
from cutebench.problems.symbolic.rules import MATH_FUNCTIONS, NUMPY_FUNCTIONS, Rule, where

MAX_PATHS = 512


def trace(graph: Graph, function: Callable[[], list[Any]]) -> list[Any]:
    """The outputs of `function`, with its branches merged into selections. Each is a Value or an ArrayExpr."""
    errors: list[Exception] = []
    paths = 0

    def explore(taken: dict[int, tuple[Expr, bool]]) -> list[Any] | None:
        nonlocal paths
        paths += 1
        graph.decisions = path = dict(taken)
        try:
            with np.errstate(all="ignore"):
                merged = [output if isinstance(output, ArrayExpr) else as_value(output) for output in function()]
        except (UnboundLocalError, ArithmeticError, ValueError) as error:
            if isinstance(error, ValueError) and TRACING.get():  # it may come from NumPy's meeting an ArrayExpr
                raise
            errors.append(error)  # the function is undefined on this branch
            merged = None
        if paths + len(path) > MAX_PATHS:
            raise NotTraceable(f"its branches combine in more than {MAX_PATHS} ways")
        while len(path) > len(taken):
            index, (condition, _) = path.popitem()
            merged = _merge(condition, merged, explore({**path, index: (condition, False)}))
        return merged

    outputs = explore({})
    if outputs is None:
        raise errors[0]
    return outputs


def _merge(condition: Expr, then: list[Any] | None, otherwise: list[Any] | None) -> list[Any] | None:
    if then is None and otherwise is None:
        return None
    undefined = [math.nan] * len(then or otherwise or [])
    pairs = list(zip(then or undefined, otherwise or undefined, strict=True))
    if then and otherwise and any(getattr(a, "shape", ()) != getattr(b, "shape", ()) for a, b in pairs):
        raise NotTraceable("its branches give different numbers of values")
    table = TRACING.get()
    return [table.elementwise(where, condition, a, b) if table else where(condition, a, b) for a, b in pairs]


def _elementwise(plain: Callable[..., Any], rule: Rule) -> Callable[..., Any]:
    def function(*args: Any, **options: Any) -> Any:
        if not is_symbolic(args):
            return plain(*args, **options)
        if len(args) > getattr(plain, "nin", len(args)):
            args, options["out"] = args[:-1], args[-1]
        out, table = options.pop("out", None), TRACING.get()
        if options.keys() - {"dtype"} or any(arg is None for arg in args):
            result = plain(*args, **options, **({} if out is None else {"out": out}))
        elif table:
            result = table.elementwise(rule, *args)
        else:
            result = np.frompyfunc(lambda *entries: rule(*map(as_value, entries)), len(args), 1)(*args)
        if out is not None:
            out[...] = result
        return result if out is None else out

    return function


def _extremum(plain: Callable[..., Any], pick: Rule) -> Callable[..., Any]:
    def function(*args: Any, **options: Any) -> Any:
        values = list(args[0]) if len(args) == 1 else list(args)
        if options or not is_symbolic(values):
            return plain(values, **options)
        return functools.reduce(pick, map(as_value, values))

    return function


def _array_extremum(plain: Callable[..., Any], pick: Rule) -> Callable[..., Any]:
    of_scalars = _extremum(plain, pick)
    return lambda first, *args, **options: (plain if isinstance(first, ArrayExpr) else of_scalars)(
        first, *args, **options
    )


def _sum(terms: Any, /, start: Any = 0) -> Any:
    return start + np.sum(terms, axis=0) if isinstance(terms, ArrayExpr) else sum(terms, start)


def _fillable(plain: Callable[..., Any]) -> Callable[..., Any]:
    """An array maker whose float arrays can later be given symbols."""

    def function(*args: Any, **options: Any) -> Any:
        array = plain(*args, **options)
        return _symbolic_array(array) if array.dtype == float else array

    return function


def _symbolic_array(values: Any) -> Any:
    table = TRACING.get()
    return ArrayExpr(table, np.array(table.references(values), np.int32)) if table else np.array(values, dtype=object)


def _array(values: Any, *args: Any, **options: Any) -> Any:
    return _symbolic_array(values) if is_symbolic(values) else np.array(values, *args, **options)


def _asarray(values: Any, *args: Any, **options: Any) -> Any:
    """Like `_array`, but an array is not copied, so a change to the result changes it too."""
    if isinstance(values, ArrayExpr | np.ndarray) and is_symbolic(values):
        return values if isinstance(values, ArrayExpr) else np.asarray(values)
    return _symbolic_array(values) if is_symbolic(values) else np.asarray(values, *args, **options)


class PatchedModule:
    """A module with some of its functions replaced."""

    def __init__(self, module: Any, **replacements: Any) -> None:
        self.__dict__.update(replacements, original=module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.original, name)


SYMBOLIC_NUMPY = PatchedModule(
    np,
    **{name: _elementwise(getattr(np, name), rule) for name, rule in NUMPY_FUNCTIONS.items()},
    **{name: _fillable(getattr(np, name)) for name in ("zeros", "ones", "empty", "full")},
    array=_array,
    asarray=_asarray,
    max=_array_extremum(np.max, maximum),
    min=_array_extremum(np.min, minimum),
)
SYMBOLIC_MATH = PatchedModule(
    math, **{name: _elementwise(getattr(math, name), rule) for name, rule in MATH_FUNCTIONS.items()}, fsum=_sum
)
SYMBOLIC_BUILTINS = {"max": _extremum(max, maximum), "min": _extremum(min, minimum)}
_REPLACEMENTS = {id(module.original): module for module in (SYMBOLIC_NUMPY, SYMBOLIC_MATH)} | {
    id(getattr(module.original, name)): function
    for module in (SYMBOLIC_NUMPY, SYMBOLIC_MATH)
    for name, function in vars(module).items()
    if name != "original"
}


class ObjectArray(np.ndarray):
    """An array of scalar Exprs whose comparisons stay symbolic, so that `np.where(x > 0, ...)` is no branch."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc in (np.less, np.less_equal, np.greater, np.greater_equal):
            options["dtype"] = object
        if "out" in options:
            options["out"] = tuple(np.asarray(array) for array in options["out"])
        operands = [each if hasattr(each, "axes") else np.asarray(each) for each in inputs]  # pandas aligns its labels
        result = getattr(ufunc, method)(*operands, **options)
        return result.view(ObjectArray) if isinstance(result, np.ndarray) else result


@contextmanager
def symbolic_names(function: Callable[..., Any], table: Graph) -> Iterator[None]:
    """While tracing, make NumPy, math, sum, max and min accept this table's symbols in the function's module."""
    while isinstance(function, functools.partial):
        function = function.func
    names = getattr(function, "__globals__", {})
    originals = {name: value for name, value in names.items() if id(value) in _REPLACEMENTS}
    builtins = {name: value for name, value in (SYMBOLIC_BUILTINS | {"sum": _sum}).items() if name not in names}
    names.update({name: _REPLACEMENTS[id(value)] for name, value in originals.items()}, **builtins)
    token = TRACING.set(table if isinstance(table, ArrayTable) else None)
    try:
        with sparse_products():
            yield
    finally:
        TRACING.reset(token)
        names.update(originals)
        for name in builtins:
            del names[name]
