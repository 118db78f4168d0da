"""Lay out the workspace, and turn programs into kernels and the tables that call them."""

from typing import TypeAlias

import numpy as np
from llvmlite import ir

from cutebench.problems.base import Vector
from cutebench.problems.compiler import jit
from cutebench.problems.compiler.codegen import LARGEST_STRIDE, OVERRUN, emit_loop
from cutebench.problems.compiler.columns import Columns
from cutebench.problems.compiler.executable import CONSTANT, KERNEL, NUMBER, WORKSPACE, Blueprint, InterpretedStep
from cutebench.problems.compiler.ir import LANES
from cutebench.problems.compiler.loops import Loop
from cutebench.problems.compiler.program import Program
from cutebench.problems.structure import Indices

Word: TypeAlias = tuple[int, int | Indices]  # its kind, and its value in each call


class Assembler:
    def __init__(self) -> None:
        self.columns = Columns()
        self._size = LANES  # the workspace starts with zeros, which stay
        self._constants = bytearray()
        self._offsets: dict[int, int] = {}
        self._initial: list[tuple[int, Vector]] = []
        self._module = ir.Module("problem")
        self._loops: dict[str, str] = {}
        self._kernels: list[str | InterpretedStep] = []

    def reserve(self, count: int) -> int:
        """The start of a new column of the workspace, with room after it for a loop's spare lanes."""
        start = self._size
        self._size += -(-count // LANES) * LANES + LARGEST_STRIDE * OVERRUN
        return start

    def preset(self, start: int, values: Vector) -> None:
        self._initial.append((start, values))

    def program(self) -> Program:
        return Program(self.columns)

    def finish(self, programs: dict[str, Program]) -> Blueprint:
        tables = {name: self._table(program) for name, program in programs.items()}
        code = jit.object_code(str(self._module))
        return Blueprint(code, self._kernels, bytes(self._constants), self._size, self._initial, tables)

    def _table(self, program: Program) -> Indices:
        steps = [Loop(self.columns, s) if isinstance(s, dict) else s for stage in program.stages for s in stage]
        loops = [step for step in steps if isinstance(step, Loop)]
        calls = [call for start, values in program.results.items() for call in self._reset(start, values, loops)]
        calls += [self._loop(step) if isinstance(step, Loop) else self._calls(step, []) for step in steps]
        return np.concatenate([[(NUMBER, sum(map(len, calls)))], *(words.reshape(-1, 2) for words in calls)])

    def _reset(self, start: int, values: Vector, loops: list[Loop]) -> list[Indices]:
        column = range(start, start + len(values))
        if values.any():
            words: list[Word] = [(NUMBER, values.nbytes), (WORKSPACE, 8 * start), (CONSTANT, self._store(values))]
            return [self._calls("copy", words)]
        first = next((loop for loop in loops if loop.streams_into(column)), None)
        written = first.overwrite(column) if first else column[:0]
        rest = range(column.start, written.start), range(written.stop, column.stop)
        return [self._calls("clear", [(NUMBER, 8 * len(part)), (WORKSPACE, 8 * part.start)]) for part in rest if part]

    def _loop(self, loop: Loop) -> Indices:
        words: list[Word] = [(NUMBER, loop.lengths)]
        for key, stream in loop.streams.items():
            if key not in loop.origins:
                words.append((CONSTANT, self._column(key) + 8 * loop.firsts))
            elif stream.stride is None:
                words += [(WORKSPACE, 8 * loop.origins[key]), (CONSTANT, self._column(key) + 4 * loop.firsts)]
            else:
                firsts = self.columns.arrays[key][loop.firsts].astype(np.int64)
                words.append((WORKSPACE, 8 * (loop.origins[key] + firsts)))
        if (signature := loop.signature) not in self._loops:
            self._loops[signature] = f"loop{len(self._loops)}"
            emit_loop(self._module, self._loops[signature], loop.lanes, list(loop.streams.values()), loop.nodes)
        return self._calls(self._loops[signature], words, len(loop.firsts))

    def _calls(self, kernel: str | InterpretedStep, words: list[Word], count: int = 1) -> Indices:
        if isinstance(kernel, InterpretedStep) or kernel not in self._kernels:
            self._kernels.append(kernel)
        index = self._kernels.index(kernel) if isinstance(kernel, str) else len(self._kernels) - 1
        table = np.empty((count, len(words) + 2, 2), np.int64)
        for position, (kind, values) in enumerate([(KERNEL, index), (NUMBER, len(words)), *words]):
            table[:, position, 0], table[:, position, 1] = kind, values
        return table

    def _column(self, number: int) -> int:
        if number not in self._offsets:
            array = self.columns.arrays[number]
            self._offsets[number] = self._store(np.append(array, array[-1:].repeat(OVERRUN)))
        return self._offsets[number]

    def _store(self, array: np.ndarray) -> int:
        offset = len(self._constants)
        self._constants += array.tobytes() + bytes(-array.nbytes % 64)
        return offset
