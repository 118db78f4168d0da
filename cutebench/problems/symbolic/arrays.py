"""The array that a formula gets for x, on which each of NumPy's operations is recorded as one.

It wraps an integer array of references to an ExprTable. Whatever only moves entries, such as a slice, acts on those
integers, so views and assignments behave as in NumPy. A function that has no rule here gets an array of scalar Exprs.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.lib.mixins import NDArrayOperatorsMixin

from cutebench.problems.symbolic.expr import Expr, NotTraceable, as_value
from cutebench.problems.symbolic.numbering import Integers
from cutebench.problems.symbolic.rules import CONDITIONS, UFUNCS, Rule
from cutebench.problems.symbolic.table import ExprTable

_LONGEST_FOLD = 32  # entries that a maximum takes in turn. More are first taken in pairs, which needs fewer steps
_MOVING_METHODS = {"copy", "diagonal", "flatten", "ravel", "repeat", "reshape", "squeeze", "swapaxes", "transpose"}
_ON_CONDITIONS = {"add": "logical_or", "multiply": "logical_and"}  # as NumPy has it for booleans
_ABOVE_PANDAS = 5000  # so that a column of data leaves an operation to us
TRACING: ContextVar[ArrayTable | None] = ContextVar("tracing", default=None)  # while whole arrays are recorded


class ScalarExpr(Expr):
    """A scalar of a formula. Together with an array of data it gives an ArrayExpr."""

    __slots__ = ()
    __pandas_priority__ = _ABOVE_PANDAS
    graph: ArrayTable

    def with_each(self, rule: Rule, array: Any) -> Any:
        return self.graph.elementwise(rule, self, array)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return self.graph.ufunc(ufunc, method, inputs, options)


class ArrayExpr(NDArrayOperatorsMixin):
    """An array whose entries are expressions or constants."""

    __pandas_priority__ = _ABOVE_PANDAS
    dtype = np.dtype(object)

    def __init__(self, table: ArrayTable, references: Integers) -> None:
        self._table, self._references = table, references
        self.is_condition = False  # whether NumPy's array would be of booleans

    @property
    def table(self) -> ArrayTable:
        self._move_to_present_table()
        return self._table

    @property
    def references(self) -> Integers:
        self._move_to_present_table()
        return self._references

    def _move_to_present_table(self) -> None:
        """A formula may make an array of data with np.zeros, and keep it for its next load, which has another table."""
        if (table := TRACING.get()) and table is not self._table:
            data = np.where(self._references < 0, self._table.values(np.minimum(self._references, -1)), np.nan)
            self._table, self._references = table, table.constants(data)

    @property
    def T(self) -> ArrayExpr:
        return ArrayExpr(self.table, self.references.T)

    def __len__(self) -> int:
        return len(self.references)

    def __iter__(self) -> Iterator[Any]:
        return map(self.table.wrap, self.references.tolist() if self.ndim == 1 else self.references)

    def __getitem__(self, key: Any) -> Any:
        part = self.table.wrap(self.references[_plain_index(key)])
        if isinstance(part, ArrayExpr):
            part.is_condition = self.is_condition
        return part

    def __setitem__(self, key: Any, value: Any) -> None:
        if not _owner(self.references).flags.writeable:
            raise NotTraceable("it changes an array after np.asarray, or another library, has taken a view of it")
        self.references[_plain_index(key)] = self.table.references(value)

    def __bool__(self) -> bool:
        return bool(self.objects())

    def __float__(self) -> float:
        return float(self.objects().item())

    def fill(self, value: Any) -> None:
        self[...] = value

    def astype(self, dtype: Any, **options: Any) -> Any:
        return self.copy() if np.dtype(dtype) in (float, object) else self.objects().astype(dtype, **options)

    def objects(self) -> np.ndarray:
        """A true array of the entries, and of floats if all are data. It is read-only, since a change would be lost."""
        references, is_data = self.references, (self.references < 0).all()
        objects = np.empty_like(references, float if is_data else object)
        objects.flat[:] = self.table.values(references.ravel()) if is_data else np.fromiter(self.ravel(), object)
        objects.flags.writeable = False
        return objects

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if not copy:  # the caller takes it for a view, which would miss later changes
            _owner(self.references).flags.writeable = False
        return np.array(self.objects(), dtype, copy=copy or None)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if not TRACING.get():
            return _on_objects(getattr(ufunc, method), inputs, options)
        return self.table.ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: dict[str, Any]) -> Any:
        from cutebench.problems.symbolic.array_functions import record_call

        return (
            record_call(self.table, function, args, options) if TRACING.get() else _on_objects(function, args, options)
        )

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size"):
            return getattr(self.references, name)
        if name in _MOVING_METHODS:
            method = getattr(self.references, name)
            return lambda *args, **options: self.table.wrap(method(*args, **options))
        if name in ("sum", "mean", "prod", "cumsum", "max", "min", "dot", "clip", "take"):
            return partial(getattr(np, name), self)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"an array has no attribute {name!r}")
        return getattr(np.asarray(self), name)


def _plain_index(key: Any) -> Any:
    if type(key) is not int and is_symbolic(key):
        raise NotTraceable("it chooses entries of an array by a value that depends on x")
    return key


def _is_condition(thing: Any) -> bool:
    return thing.is_condition if isinstance(thing, ArrayExpr) else getattr(thing, "dtype", None) == np.dtype(bool)


def _owner(array: np.ndarray) -> np.ndarray:
    return array.base if isinstance(array.base, np.ndarray) else array


def _on_objects(function: Callable[..., Any], args: Any, options: dict[str, Any]) -> Any:
    """Call a function with an array of scalars in place of each ArrayExpr."""
    copies: list[tuple[ArrayExpr, np.ndarray]] = []

    def converted(thing: Any, is_nested: bool = False) -> Any:
        if type(thing) in (list, tuple):
            return type(thing)(converted(part, True) for part in thing)
        if isinstance(thing, ArrayExpr):
            copies.append((thing, thing.objects()))
            return copies[-1][1]
        return np.array(thing, object) if isinstance(thing, Expr) and not is_nested else thing

    result = function(*map(converted, args), **{name: converted(value) for name, value in options.items()})
    for part in result if isinstance(result, list | tuple) else [result]:
        for original, copy in copies if isinstance(part, np.ndarray) else ():
            if np.may_share_memory(part, copy):  # a view, which would miss later changes
                _owner(original.references).flags.writeable = False
    return result


def is_symbolic(thing: Any) -> bool:
    if isinstance(thing, list | tuple):
        return any(map(is_symbolic, thing))
    return isinstance(thing, Expr | ArrayExpr) or (isinstance(thing, np.ndarray) and thing.dtype == object)


def is_sparse(thing: Any) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(thing)


def _laid_out(values: Integers, *like: np.ndarray) -> Integers:
    """The values in the order of memory that NumPy gives the result of a ufunc of these arrays."""
    if values.ndim < 2 or all(array.flags.c_contiguous for array in like):
        return values
    result = np.nditer([*like, None], ["refs_ok", "zerosize_ok"], op_dtypes=[None] * len(like) + [np.int32]).operands[
        -1
    ]
    result[...] = values
    return result


class ArrayTable(ExprTable):
    """An ExprTable that takes NumPy's operations, on any mixture of expressions and data."""

    scalar_type = ScalarExpr

    def __init__(self, n: int) -> None:
        super().__init__(n)
        self._labels: dict[tuple[int, ...], list[Any]] = {}  # those of the first table of pandas of each shape

    def numbers(self, data: Any) -> np.ndarray:
        """Data as floats. Whatever NumPy would not treat as a plain array of real numbers is refused."""
        if isinstance(data, np.ndarray) and hasattr(data, "mask"):
            raise NotTraceable("it uses a masked array")
        if labels := getattr(data, "axes", None):
            first = self._labels.setdefault(data.shape, labels)
            if not all(a.equals(b) for a, b in zip(first, labels, strict=True)):
                raise NotTraceable("its tables of pandas differ in their labels; pass them as arrays, with to_numpy()")
        return np.asarray(data).astype(float, casting="same_kind", copy=False)

    def wrap(self, references: Any) -> Any:
        return ArrayExpr(self, references) if isinstance(references, np.ndarray) else self.scalar(int(references))

    def references(self, thing: Any) -> Any:
        """The references of an expression, of data, or of nested lists of either."""
        if isinstance(thing, ArrayExpr):
            return thing.references
        if isinstance(thing, Expr | float | int):
            return self.reference(as_value(thing))
        if isinstance(thing, list | tuple) and is_symbolic(thing):
            return np.array([self.references(part) for part in thing], np.int32)
        if (array := np.asarray(thing)).dtype != object:
            return _laid_out(self.constants(self.numbers(thing)), array)
        return np.array([self.reference(as_value(entry)) for entry in array.flat], np.int32).reshape(array.shape)

    def elementwise(self, rule: Rule, *args: Any) -> Any:
        if all(isinstance(arg, Expr | float | int) for arg in args):
            return rule(*map(as_value, args))
        columns = np.broadcast_arrays(*map(self.references, args))
        return self.wrap(_laid_out(self.map(rule, *map(np.ravel, columns)).reshape(columns[0].shape), *columns)[()])

    def ufunc(self, ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
        name, out = ufunc.__name__, options.pop("out", ())
        if method == "__call__" and name in UFUNCS and not options:
            name = _ON_CONDITIONS.get(name, name) if all(map(_is_condition, inputs)) else name
            result = self.elementwise(UFUNCS[name], *inputs)
            if name in CONDITIONS and isinstance(result, ArrayExpr):
                result.is_condition = True
                if (result.references < 0).all():
                    result = self.values(result.references) != 0  # a mask, as from any data
        elif method == "__call__" and name == "matmul" and not options:
            result = self.matmul(*inputs)
        elif method == "at" and name == "add" and isinstance(target := inputs[0], ArrayExpr):
            places = np.arange(target.size).reshape(target.shape)[inputs[1]]
            target += self.scattered(places, inputs[2], target.size).reshape(target.shape)
            return None
        elif method == "at" or (out and "where" in options):  # these would not give the whole result
            raise NotTraceable(f"it changes a part of an array by np.{name}")
        else:
            result = self.on_objects(getattr(ufunc, method), inputs, options)
        for array in out:
            array[...] = result
        return out[0] if out else result

    def on_objects(self, function: Callable[..., Any], args: Any, options: dict[str, Any]) -> Any:
        """Record a function that has no rule, entry by entry."""
        result = _on_objects(function, args, options)
        is_new_array = isinstance(result, np.ndarray) and result.dtype == object and result.flags.writeable
        return self.wrap(self.references(result)) if is_new_array else result

    def reduced(self, rule: Rule | None, array: Any, axis: Any = None, keepdims: bool = False) -> Any:
        """Combine the entries along the axes by a rule of two values, or without one add them up."""
        references = self.references(array)
        axes = normalize_axis_tuple(range(references.ndim) if axis is None else axis, references.ndim)
        shape = [1 if k in axes else length for k, length in enumerate(references.shape) if keepdims or k not in axes]
        count, length = math.prod(shape), math.prod(references.shape[k] for k in axes)
        rows = np.moveaxis(references, axes, range(-len(axes), 0)).reshape(count, length)
        if rule is None:
            return self.wrap(self.sums(np.full(count, length), rows.ravel()).reshape(shape)[()])
        while (length := rows.shape[1]) > _LONGEST_FOLD:
            pairs = self.map(rule, rows[:, : length - 1 : 2].ravel(), rows[:, 1::2].ravel()).reshape(count, -1)
            rows = np.hstack([pairs, rows[:, length - length % 2 :]])
        return self.wrap(reduce(partial(self.map, rule), rows.T).reshape(shape).copy()[()])

    def scattered(self, places: Any, terms: Any, size: int) -> ArrayExpr:
        """An array of this size in which each term is added at its place."""
        places, references = np.ravel(places), np.broadcast_to(self.references(terms), np.shape(places)).ravel()
        counts = np.bincount(places, minlength=size)
        return ArrayExpr(self, self.sums(counts, references[np.argsort(places, kind="stable")]))

    def matmul(self, a: Any, b: Any) -> Any:
        """The product a @ b. Where one of them is data, its entries become the weights of sums."""
        if is_sparse(a):
            return self._sparse_product(a, self.references(b))
        if is_sparse(b):
            product = self._sparse_product(b.T, self.references(a).T)
            return product.T if isinstance(product, ArrayExpr) else product
        is_data = [not is_symbolic(factor) for factor in (a, b)]
        left, right = (self.numbers(f) if data else self.references(f) for f, data in zip((a, b), is_data, strict=True))
        _require_matching(np.shape(left), np.shape(right))
        # Bring both to the shape (..., rows, columns, length), without the axis that a vector lacks.
        if right.ndim > 1:
            right = right.swapaxes(-1, -2)
            left, right = (left[..., None, :], right[..., None, :, :]) if left.ndim > 1 else (left, right)
        elif left.ndim > 1:
            right = right[None]
        *shape, length = np.broadcast_shapes(left.shape, right.shape)
        left, right = (factor.ravel() for factor in np.broadcast_arrays(left, right))
        terms = (right, left) if is_data[0] else (left, right)  # the references, and their weights
        if not any(is_data):
            terms = (self.map(UFUNCS["multiply"], left, right), np.ones(len(left)))
        return self.wrap(self.sums(np.full(math.prod(shape), length), *terms).reshape(shape)[()])

    def _sparse_product(self, matrix: Any, references: Integers) -> Any:
        _require_matching(matrix.shape, references.shape[:1])
        rows, columns = matrix.reshape(-1, matrix.shape[-1]).tocsr(), references.reshape(len(references), -1).T
        counts, weights = (np.tile(part, len(columns)) for part in (np.diff(rows.indptr), self.numbers(rows.data)))
        sums = self.sums(counts, columns[:, rows.indices].ravel(), weights).reshape(len(columns), -1)
        return self.wrap(sums.T.reshape(*matrix.shape[:-1], *references.shape[1:])[()])


def _require_matching(left: tuple[int, ...], right: tuple[int, ...]) -> None:
    if not (left and right and left[-1] == right[-min(2, len(right))]):
        raise ValueError(f"arrays of the shapes {left} and {right} have no matrix product")


@contextmanager
def sparse_products() -> Iterator[None]:
    """While tracing, make SciPy's sparse matrices take an ArrayExpr. They have no protocol for other arrays."""
    sparse = sys.modules.get("scipy.sparse")
    methods = [(sparse.csr_array, "__matmul__"), (sparse.csr_matrix, "__mul__")] if sparse else []
    owners = [(next(base for base in kind.__mro__ if name in vars(base)), name) for kind, name in methods]
    originals = {(owner, name): getattr(owner, name) for owner, name in owners}

    def replacement(original: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
        return lambda a, b: b.table.matmul(a, b) if isinstance(b, ArrayExpr) else original(a, b)

    try:
        for (owner, name), original in originals.items():
            setattr(owner, name, replacement(original))
        yield
    finally:
        for (owner, name), original in originals.items():
            setattr(owner, name, original)
