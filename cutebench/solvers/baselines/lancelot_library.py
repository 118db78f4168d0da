"""LANCELOT B in the library of the galahad wheel, called through ctypes. Importing this module loads the library.

LANCELOT has no C interface, so the structures here repeat the derived types of GALAHAD's `lancelot_types.F90`, as
gfortran 8 and later lay them out. Their names are those of that file.
"""

import ctypes
from ctypes import c_char, c_double, c_int, c_int8, c_int16, c_size_t, c_ssize_t, c_void_p
from importlib import import_module, metadata
from typing import Any

import numpy as np

from cutebench.common import system
from cutebench.errors import InputError
from cutebench.problems.compiler import jit


class Descriptor(ctypes.Structure):
    """gfortran's descriptor of an allocatable array of rank one."""

    _fields_ = [
        ("address", c_void_p),
        ("offset", c_ssize_t),
        ("element_size", c_size_t),
        ("version", c_int),
        ("rank", c_int8),
        ("type", c_int8),
        ("attribute", c_int16),
        *((name, c_ssize_t) for name in ("span", "stride", "lower_bound", "upper_bound")),
    ]

    @classmethod
    def of(cls, array: np.ndarray, type_code: int = 3) -> "Descriptor":
        return cls(array.ctypes.data, -1, array.itemsize, 0, 1, type_code, 0, array.itemsize, 1, 1, len(array))


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


_INTEGER, _LOGICAL, _REAL, _CHARACTER = (1, np.int32), (2, np.int32), (3, np.float64), (6, "S10")  # gfortran's codes
_ARRAYS = dict(
    _fields(_INTEGER, "IELING ISTADG IELVAR ISTAEV INTVAR ISTADH ICNA ISTADA KNDOFG ITYPEE ISTEPA ITYPEG ISTGPA")
    + _fields(_REAL, "A B BL BU X C Y GSCALE ESCALE VSCALE EPVALU GPVALU")
    + _fields(_LOGICAL, "GXEQX INTREP")
    + _fields(_CHARACTER, "VNAMES GNAMES")
)


class _Problem(ctypes.Structure):
    _fields_ = [*_fields(c_int, "n ng nel"), *((name, Descriptor) for name in _ARRAYS)]


class _Control(ctypes.Structure):
    _fields_ = [
        *_fields(c_int, "error out alive_unit"),
        ("alive_file", c_char * 30),
        *_fields(c_int, "print_level maxit start_print stop_print print_gap linear_solver icfact semibandwidth"),
        *_fields(c_int, "max_sc io_buffer more_toraldo non_monotone first_derivatives second_derivatives"),
        *_fields(c_double, "stopc stopg min_aug acccg initial_radius maximum_radius"),
        *_fields(c_double, "eta_successful eta_very_successful eta_extremely_successful"),
        *_fields(c_double, "gamma_smallest gamma_decrease gamma_increase mu_meaningful_model mu_meaningful_group"),
        *_fields(c_double, "initial_mu mu_decrease mu_steering_decrease mu_tol firstg firstc"),
        *_fields(c_int, "num_mudec num_mudec_per_iteration"),
        *_fields(c_double, "kappa_3 kappa_t mu_min cpu_time_limit"),
        *_fields(c_int, "quadratic_problem steering two_norm_tr exact_gcp gn_model gn_model_after_cauchy"),
        *_fields(c_int, "magical_steps accurate_bqp structured_tr print_max full_solution space_critical"),
        ("deallocate_error_fatal", c_int),
        ("SILS_cntl", c_double * 35),  # the settings of a direct solver that the wheel lacks
    ]


class _Inform(ctypes.Structure):
    """The leading part of that type, which is all that is read."""

    _fields_ = [
        *_fields(c_int, "status alloc_status iter itercg itcgmx ncalcf ncalcg nvar ngeval iskip ifixed nsemib"),
        *_fields(c_double, "aug obj pjgnrm cnorm ratio mu"),
    ]


class _TypeTable(ctypes.Structure):
    """The leading part of the table that gfortran exports for each derived type."""

    _fields_ = [("hash", c_int), ("size", c_size_t), ("parent", c_void_p), ("default_value", c_void_p)]


def _load() -> Any:
    files = [file for file in metadata.files("galahad-optrove") or () if file.name.startswith("libgalahad_double.")]
    if not files:
        raise InputError("this installation of galahad-optrove has no shared library libgalahad_double")
    import_module("galahad")  # which tells Windows where the DLLs are that this one needs
    return ctypes.PyDLL(str(files[0].locate()))


LIBRARY = _load()
_initialize, _solve, _terminate = (
    getattr(LIBRARY, f"__lancelot_double_MOD_lancelot_{name}") for name in ("initialize", "solve", "terminate")
)
# LANCELOT's RANGE maps an element's variables to its internal ones. Here those are the same two. It is called for each
# element in each Hessian product, which is too often for a function in Python.
_RANGE = jit.LoadedCode(
    jit.object_code("""
define void @copy_pair(ptr %element, ptr %transposed, ptr %from, ptr %to) {
  %pair = load [2 x double], ptr %from
  store [2 x double] %pair, ptr %to
  ret void
}""")
)


def _new(type_name: str, layout: Any = None) -> Any:
    """The bytes of a variable of that derived type, with its default values. `layout` must have the same size."""
    symbol = f"__lancelot_types_double_MOD___vtab_lancelot_types_double_Lancelot_{type_name}_type"
    table = _TypeTable.in_dll(LIBRARY, symbol)
    if layout is not None and ctypes.sizeof(layout) != table.size:
        raise InputError(f"this build of GALAHAD lays out LANCELOT_{type_name}_type differently from its wheels")
    memory = np.zeros(table.size, np.uint8)
    ctypes.memmove(memory.ctypes.data, table.default_value, table.size)
    return memory


class Lancelot:
    """One run of `LANCELOT_solve` by reverse communication: it returns whenever it needs values.

    `arrays` holds the components of its problem, which it changes as it goes. `trial` is the point to evaluate at,
    `element_values` its FUVALS, and `group_values` its FT.
    """

    def __init__(self, arrays: dict[str, Any]) -> None:
        self.arrays = {name: np.array(arrays.get(name, ()), dtype) for name, (_, dtype) in _ARRAYS.items()}
        n, groups, elements = (len(self.arrays[name]) for name in ("X", "B", "INTREP"))
        self._problem = _Problem.from_buffer(_new("problem", _Problem))
        self._problem.n, self._problem.ng, self._problem.nel = n, groups, elements
        for name, array in self.arrays.items():
            setattr(self._problem, name, Descriptor.of(array, _ARRAYS[name][0]))
        self.control = _Control.from_buffer(_new("control", _Control))
        self.inform = _Inform.from_buffer(_new("inform"))
        self._data = _new("data")

        # FUVALS has each element's value, gradient and packed Hessian, and then two vectors of LANCELOT's own.
        widths = np.diff(self.arrays["ISTAEV"]).astype(np.int64)
        length = elements + int((widths * (widths + 3) // 2).sum()) + 2 * n
        if length >= 2**31:
            raise MemoryError("the Hessian is too large for LANCELOT's 32-bit indices")
        self.element_values, self.group_values, self.trial = np.zeros(length), np.zeros(groups), np.zeros(n)
        work: list[np.ndarray] = [np.zeros(size, np.int32) for size in (elements, groups, n)]
        self._kept: list[np.ndarray] = [np.zeros(3 * groups), self.group_values, self.trial, self.element_values]
        self._kept += [np.array([length], np.int32), *work, np.zeros(n), np.zeros(n)]
        self._state = ctypes.byref(self.control), ctypes.byref(self.inform), c_void_p(self._data.ctypes.data)
        addresses = [c_void_p(array.ctypes.data) for array in self._kept]
        copy_pair = c_void_p(_RANGE.address("copy_pair"))
        self._arguments = (ctypes.byref(self._problem), copy_pair, *addresses, *self._state, *[None] * 4)
        _initialize(self._state[2], self._state[0])

    def resume(self) -> int:
        """Run until it needs values or ends, and return its status. A negative one says what it needs."""
        _solve(*self._arguments)
        return self.inform.status

    def close(self) -> None:
        control, inform, data = self._state
        _terminate(data, control, inform)
        if self.control.print_level:
            system.fortran_runtime(LIBRARY)._gfortran_flush_i4(None)
