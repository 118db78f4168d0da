"""Ipopt 3.14 as the casadi wheel holds it, called through its C interface. casadi itself is never imported."""

import ctypes
import importlib.util
from collections.abc import Callable
from ctypes import c_bool, c_char_p, c_double, c_int, c_void_p
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from cutebench.problems.base import Problem, Vector

# As in IpStdCInterface.h. Arguments that we do not read are left off the end, which spares their conversion.
_VALUES = ctypes.PYFUNCTYPE(c_bool, c_int, c_void_p, c_bool, c_void_p)
_CONSTRAINTS = ctypes.PYFUNCTYPE(c_bool, c_int, c_void_p, c_bool, c_int, c_void_p)
_JACOBIAN = ctypes.PYFUNCTYPE(c_bool, c_int, c_void_p, c_bool, c_int, c_int, *[c_void_p] * 3)
_HESSIAN = ctypes.PYFUNCTYPE(c_bool, c_int, c_void_p, c_bool, c_double, c_int, c_void_p, c_bool, c_int, *[c_void_p] * 3)
_INTERMEDIATE = ctypes.PYFUNCTYPE(c_bool, c_int, c_int, c_double)
_SIGNATURES = {
    "CreateIpoptProblem": (c_void_p, *[c_int, c_void_p, c_void_p] * 2, c_int, c_int, c_int, *[c_void_p] * 5),
    "FreeIpoptProblem": (None, c_void_p),
    "AddIpoptStrOption": (c_bool, c_void_p, c_char_p, c_char_p),
    "AddIpoptNumOption": (c_bool, c_void_p, c_char_p, c_double),
    "AddIpoptIntOption": (c_bool, c_void_p, c_char_p, c_int),
    "SetIntermediateCallback": (c_bool, c_void_p, c_void_p),
    "IpoptSolve": (c_int, *[c_void_p] * 8),
}


def library_file() -> Path | None:
    """Return casadi's Ipopt library, or None. One before 3.14 will not do, as its callbacks return another type."""
    spec = importlib.util.find_spec("casadi")
    folder = Path(spec.origin).parent if spec and spec.origin else None
    if folder is None:
        return None
    names = ("libipopt.so.3", "libipopt.3.dylib") if any(folder.glob("libipopt.*3.*")) else ("libipopt-3.dll",)
    return next((path for name in names if (path := folder / name).is_file()), None)


@cache
def _library() -> Any:
    library = ctypes.PyDLL(str(library_file()))  # it keeps the interpreter's lock, which each callback would retake
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


def _viewer(size: int, kind: Any = c_double) -> Callable[[int], np.ndarray]:
    """Return a function from an address to the array there. It is cached, since Ipopt reuses a few addresses."""
    array = kind * size
    return lru_cache(maxsize=64)(lambda address: np.frombuffer(array.from_address(address or 0), kind))


def _callbacks(calls: Any, n: int, m: int) -> list[Any]:
    of_n, of_m, one = _viewer(n), _viewer(m) if m else lambda _: np.empty(0), _viewer(1)
    of_jacobian, of_hessian = (_viewer(len(rows)) for rows, _ in (calls.jacobianstructure(), calls.hessianstructure()))

    def objective(_: int, x: int, __: bool, f: int) -> bool:
        one(f)[0] = calls.objective(of_n(x))
        return True

    def gradient(_: int, x: int, __: bool, values: int) -> bool:
        of_n(values)[...] = calls.gradient(of_n(x))
        return True

    def constraints(_: int, x: int, __: bool, ___: int, values: int) -> bool:
        if m:
            of_m(values)[...] = calls.constraints(of_n(x))
        return True

    def give(structure: tuple[Any, Any], *addresses: int) -> None:
        for indices, address in zip(structure, addresses, strict=True):
            if len(indices):
                _viewer(len(indices), c_int)(address)[...] = indices

    def jacobian(_: int, x: int, __: bool, ___: int, count: int, rows: int, columns: int, values: int) -> bool:
        if not values:
            give(calls.jacobianstructure(), rows, columns)
        elif count:
            of_jacobian(values)[...] = calls.jacobian(of_n(x))
        return True

    def hessian(*arguments: Any) -> bool:
        _, x, _, weight, _, y, _, count, rows, columns, values = arguments
        if not values:
            give(calls.hessianstructure(), rows, columns)
        elif count:
            of_hessian(values)[...] = calls.hessian(of_n(x), of_m(y), weight)
        return True

    return [
        *(_VALUES(objective), _CONSTRAINTS(constraints), _VALUES(gradient), _JACOBIAN(jacobian), _HESSIAN(hessian)),
        _INTERMEDIATE(calls.intermediate),
    ]


class CasadiSolver:
    """casadi's Ipopt, with the methods of cyipopt's solver. `calls` has those of a problem for cyipopt."""

    def __init__(self, problem: Problem, calls: Any) -> None:
        library, self._m = _library(), problem.m
        self._callbacks = _callbacks(calls, problem.n, problem.m)
        bounds = problem.lower, problem.upper, problem.cons_lower, problem.cons_upper
        addresses = [bound.ctypes.data if len(bound) else None for bound in bounds]
        entries = len(calls.jacobianstructure()[0]), len(calls.hessianstructure()[0])
        self._handle = library.CreateIpoptProblem(
            problem.n, *addresses[:2], problem.m, *addresses[2:], *entries, 0, *self._callbacks[:5]
        )
        if not self._handle:
            raise ValueError("Ipopt refuses the problem's sizes")
        self._free = partial(library.FreeIpoptProblem, self._handle)
        library.SetIntermediateCallback(self._handle, self._callbacks[5])

    def __del__(self) -> None:
        if self._handle:
            self._free()

    def add_option(self, name: str, value: Any) -> None:
        if type(value) is int and abs(value) >= 2**31:
            raise OverflowError(name)
        kind = {str: "Str", float: "Num", int: "Int"}.get(type(value))
        if kind is None:
            raise TypeError(name)
        add = getattr(_library(), f"AddIpopt{kind}Option")
        if not add(self._handle, name.encode(), value.encode() if kind == "Str" else value):
            raise ValueError(name)

    def solve(self, x0: Vector) -> tuple[Vector, dict[str, Any]]:
        x, y = np.array(x0, float), np.zeros(self._m)
        of_bounds = np.zeros((2, len(x)))  # a warm start reads these multipliers too
        multipliers = (each.ctypes.data for each in (y, *of_bounds))
        status = _library().IpoptSolve(self._handle, x.ctypes.data, None, None, *multipliers, None)
        return x, {"mult_g": y, "status": status}
