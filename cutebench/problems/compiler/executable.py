"""A compiled problem as it is cached (ExecutableImage), and as it runs in a process (Executable).

A *program* is a table of kernels and their arguments, so that a whole evaluation is one native
call. All intermediate values live in one workspace of doubles.
"""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cutebench.problems.base import Vector
from cutebench.problems.compiler import jit
from cutebench.problems.compiler.runtime import runtime

NUMBER, WORKSPACE, CONSTANT, KERNEL = range(4)  # what a word of a program counts from
_ALIGNMENT = 64
_KERNEL_TYPE = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)
_WITH_ARRAYS_TYPE = ctypes.PYFUNCTYPE(None, ctypes.c_void_p, ctypes.py_object, ctypes.py_object)

# (function name, element number, variables, derivative order) -> value, gradient, Hessian triangle
Interpreter: TypeAlias = Callable[[str, int, Vector, int], list[float]]


@dataclass
class InterpretedStep:
    """Elements that Python evaluates, in the middle of a program."""

    function: str
    order: int
    members: NDArray[np.int64]
    inputs: NDArray[np.int64]  # workspace positions, one row per member
    outputs: NDArray[np.int64]  # where each output's column starts


class MovableColumns(NamedTuple):
    """The columns of a program for which the caller's x and a new array stand in. `program_on_arrays` runs it."""

    columns: tuple[range, ...]  # x, and then the result if it is a vector
    overrun: int  # the most entries past the end of either that it touches


@dataclass
class ExecutableImage:
    code: list[bytes]  # object files
    kernels: list[str | InterpretedStep]
    constants: bytes
    workspace_size: int
    initial: list[tuple[int, Vector]]  # what the workspace holds before any program runs
    programs: dict[str, NDArray[np.int64]]  # one (kind, value) row per word
    movable: dict[str, MovableColumns]


def _aligned(size: int) -> NDArray[np.uint8]:
    block = np.zeros(size + _ALIGNMENT, np.uint8)
    shift = -block.ctypes.data % _ALIGNMENT
    return block[shift : shift + size]


def runtime_call(kernel: str, words: NDArray[np.int64]) -> Callable[[], None]:
    """A call of a kernel of the runtime. It is valid while the words, and all that they point to, are alive."""
    return partial(_KERNEL_TYPE(runtime().address(kernel)), ctypes.c_void_p(words.ctypes.data))


class Executable:
    def __init__(self, image: ExecutableImage, interpreter: Callable[[], Interpreter] | None = None) -> None:
        self.workspace: Vector = _aligned(8 * image.workspace_size).view(np.float64)
        for position, values in image.initial:
            self.workspace[position : position + len(values)] = values
        self._constants = _aligned(len(image.constants))
        self._constants[:] = np.frombuffer(image.constants, np.uint8)
        self._library = jit.LoadedCode(*image.code)
        self._callbacks: list[Any] = []
        self._failures: list[BaseException] = []
        needs_python = any(isinstance(kernel, InterpretedStep) for kernel in image.kernels)
        evaluate = interpreter() if interpreter and needs_python else None
        kernels = np.array([self._address(kernel, evaluate) for kernel in image.kernels], np.int64)
        bases = np.array([0, self.workspace.ctypes.data, self._constants.ctypes.data, 0])
        self._tables, self._image_words = {}, {name: image.programs[name] for name in image.movable}
        self.movable = image.movable
        for name, program in image.programs.items():
            kinds, values = program.T
            self._tables[name] = words = bases[kinds] + values
            words[kinds == KERNEL] = kernels[values[kinds == KERNEL]]

    def program(self, name: str) -> Callable[[], None]:
        """A call that runs the program. It is valid while this object is alive."""
        call = runtime_call("run", self._tables[name])
        return partial(_raising_failures, call, self._failures) if self._callbacks else call

    def program_on_arrays(self, name: str) -> Callable[[Vector, Vector], None]:
        """A call of a `movable` program with x and an array for its result, which spares a copy of each.

        Both must be contiguous doubles, and the second must have `overrun` entries to spare.
        """
        (kinds, values), (columns, overrun) = self._image_words[name].T, self.movable[name]
        table, x = self._tables[name].copy(), columns[0]
        words = [table.ctypes.data, self.workspace[x.start :].ctypes.data, 8 * len(x), 8 * overrun]
        for column in (*columns, range(0))[:2]:
            places = np.flatnonzero((kinds == WORKSPACE) & (values >= 8 * column.start) & (values < 8 * column.stop))
            words += [len(places), *np.column_stack([places, values[places] - 8 * column.start]).ravel()]
        self._tables |= {f"{name} on arrays": table, f"{name}'s moves": (moves := np.array(words, np.int64))}
        return partial(_WITH_ARRAYS_TYPE(runtime().address("run_on_arrays")), ctypes.c_void_p(moves.ctypes.data))

    def _address(self, kernel: str | InterpretedStep, evaluate: Interpreter | None) -> int:
        if isinstance(kernel, str):
            return runtime().address(kernel) or self._library.address(kernel)
        assert evaluate is not None
        self._callbacks.append(_KERNEL_TYPE(partial(_interpret, kernel, evaluate, self.workspace, self._failures)))
        return ctypes.cast(self._callbacks[-1], ctypes.c_void_p).value or 0


def _interpret(
    step: InterpretedStep, evaluate: Interpreter, workspace: Vector, failures: list[BaseException], _: int
) -> None:
    for row, (member, inputs) in enumerate(zip(step.members, step.inputs, strict=True)):
        try:
            workspace[step.outputs + row] = evaluate(step.function, member, workspace[inputs], step.order)
        except ArithmeticError:
            workspace[step.outputs + row] = np.nan
        except BaseException as error:  # it cannot cross native code, so it is raised afterwards
            failures.append(error)
            return


def _raising_failures(call: Callable[[], None], failures: list[BaseException]) -> None:
    failures.clear()
    call()
    if failures:
        raise failures[0]
