"""Compile a solver's inner loops with Numba when their module is imported, outside any timed run."""

from collections.abc import Callable
from typing import Any

import numba


def native(signature: str, reorder_sums: bool = False) -> Callable[[Any], Any]:
    """`reorder_sums` lets a dot product be vectorised. NaN and inf keep their meaning either way."""
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc"} if reorder_sums else False}

    def compile_now(function: Any) -> Any:
        try:
            return numba.njit(signature, cache=True, **options)(function)
        except Exception:  # Numba's cache is damaged or has nowhere to go; a real error recurs below
            return numba.njit(signature, **options)(function)

    return compile_now
