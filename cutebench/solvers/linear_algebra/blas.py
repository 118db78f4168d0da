"""The one BLAS routine that must work in place on part of a matrix, which SciPy's Python wrappers would copy."""

import ctypes
from ctypes import byref, c_double, c_int

from numba.extending import get_cython_function_address

from cutebench.problems.base import Vector

_DGEMM = ctypes.PYFUNCTYPE(None, *[ctypes.c_void_p] * 13)(
    get_cython_function_address("scipy.linalg.cython_blas", "dgemm")
)
_BLOCK = 96  # rows that one product updates; only the diagonal blocks are computed in vain


def subtract_from_upper(target: Vector, left: Vector, right: Vector, first: int) -> None:
    """The upper triangle of target[first:, first:] loses that of leftᵀ right. All are C-ordered and equally wide."""
    m, addresses = len(target), [matrix.ctypes.data for matrix in (right, left, target)]
    stride, depth, minus, one = byref(c_int(m)), byref(c_int(len(left))), byref(c_double(-1)), byref(c_double(1))
    for row in range(first, m, _BLOCK):
        a, b, c = (address + 8 * row for address in addresses)
        sizes = byref(c_int(m - row)), byref(c_int(min(_BLOCK, m - row))), depth
        _DGEMM(b"N", b"T", *sizes, minus, a, stride, b, stride, one, c + 8 * row * m, stride)
