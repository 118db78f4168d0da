"""Lay out the workspace, and turn programs into kernels and the tables that call them."""

from bisect import bisect_right
from itertools import chain
from typing import TypeAlias

import numpy as np

from cutebench.problems.base import Vector
from cutebench.problems.compiler import jit, tape
from cutebench.problems.compiler.codegen import LARGEST_STRIDE, OVERRUN, emit_loop
from cutebench.problems.compiler.columns import Columns
from cutebench.problems.compiler.executable import (
    CONSTANT,
    KERNEL,
    NUMBER,
    WORKSPACE,
    ExecutableImage,
    InterpretedStep,
    MovableColumns,
)
from cutebench.problems.compiler.ir import LANES, Module
from cutebench.problems.compiler.loops import Loop
from cutebench.problems.compiler.plan import ProgramPlan, SlicedProduct, Sums
from cutebench.problems.structure import Indices
from cutebench.problems.symbolic.expr import nodes_of

Word: TypeAlias = tuple[int, int | Indices]  # its kind, and its value in each call

# What is compiled, in operations. The rest is played from tapes, which keeps loading linear in their length.
_LONGEST_LOOP, _LONGEST_RARE_LOOP, _MANY_MEMBERS = 3000, 1000, 200
_MAX_COMPILED = 40_000
_COST_OF_A_SUM, _COST_OF_A_LOOP = 3, 20


def _cut_at_ends(results: dict[int, Vector], movable: tuple[range, ...]) -> dict[int, Vector]:
    """Split each result at the end of its movable column. The rest stays in the workspace, and is reset separately."""
    pieces = dict(results)
    for column in movable:
        if len(values := results.get(column.start, np.empty(0))) > len(column):
            pieces[column.start], pieces[column.stop] = values[: len(column)], values[len(column) :]
    return pieces


class Assembler:
    """Collects a problem's columns, constants and kernels, and makes its ExecutableImage of them."""

    def __init__(self, left_to_compile: int = _MAX_COMPILED) -> None:
        self.columns = Columns()
        self._size = LANES  # the workspace starts with zeros, which stay
        self._constants: list[memoryview | bytes] = []
        self._stored_bytes = 0
        self._offsets: dict[int, int] = {}
        self._initial: list[tuple[int, Vector]] = []
        self._module = Module()
        self._loops: dict[str, str] = {}
        self._kernels: list[str | InterpretedStep] = []
        self.left_to_compile = left_to_compile
        self._tape_kernels: dict[str, int] = {}  # the number of lanes of each, by its name
        self._movable: dict[str, MovableColumns] = {}
        self._operations: tape.Operations = {}

    def reserve(self, count: int) -> int:
        """The start of a new column of the workspace, with room after it for a loop's spare lanes."""
        start = self._size
        self._size += -(-count // LANES) * LANES + LARGEST_STRIDE * OVERRUN
        return start

    def preset(self, start: int, values: Vector) -> None:
        self._initial.append((start, values))

    def program(self) -> ProgramPlan:
        return ProgramPlan(self.columns)

    def finish(self, programs: dict[str, ProgramPlan]) -> ExecutableImage:
        tables = {name: self._table(name, program) for name, program in programs.items()}
        for name, lanes in self._tape_kernels.items():
            tape.emit_tape_kernel(self._module, name, lanes, self._operations)
        code = [jit.object_code(str(self._module))] if self._module.functions else []
        code += [jit.shared_code(name, written) for name, written in self._module.subroutines.items()]
        return ExecutableImage(
            code, self._kernels, b"".join(self._constants), self._size, self._initial, tables, self._movable
        )

    def _table(self, name: str, program: ProgramPlan) -> Indices:
        steps, results = [step for stage in program.stages for step in stage], program.results
        plans = [
            self._planned(step, program.movable) if isinstance(step, dict) else self._called(step) for step in steps
        ]
        loops = [plan for plan in plans if isinstance(plan, Loop) and plan.is_movable]
        pointers = sum(len(loop.firsts) * len(loop.origins) for loop in loops)  # which each call must set
        if program.movable and len(loops) == len(plans) and 0 < pointers < len(program.movable[0]) / LANES:
            self._movable[name] = MovableColumns(program.movable, max(loop.overrun for loop in loops))
            results = _cut_at_ends(results, program.movable)
        starts = sorted(results)
        first_to_add: dict[int, Loop | Indices] = {}  # by the start of a column
        for step, plan in zip(steps, plans, strict=True):
            targets = [step.target] if isinstance(step, SlicedProduct) else []
            for target in (place.origin for place in step) if isinstance(step, dict) else targets:
                first_to_add.setdefault(starts[bisect_right(starts, target) - 1], plan)
        resets = (self._reset(start, values, first_to_add.get(start)) for start, values in results.items())
        calls = [*chain(*resets), *(self._loop(plan) if isinstance(plan, Loop) else plan for plan in plans)]
        return np.concatenate([[(NUMBER, sum(map(len, calls)))], *(words.reshape(-1, 2) for words in calls)])

    def cost(self, program: ProgramPlan) -> float:
        """The rough time of a program's loops, in nanoseconds."""
        loops = (step for stage in program.stages for step in stage if isinstance(step, dict))
        return sum(Loop(self.columns, sums, nodes_of(sums.values())).cost for sums in loops)

    def _called(self, step: InterpretedStep | SlicedProduct) -> Indices:
        if isinstance(step, InterpretedStep):
            return self._calls(step, [])
        matrix, calls = step.matrix, []
        for kernel, count, arrays, first in (
            ("segments", matrix.count * bool(matrix.in_segments), matrix.segments, 0),
            ("leftovers", len(matrix.leftovers[0]), matrix.leftovers, matrix.in_segments),
        ):
            words: list[Word] = [(NUMBER, count), *((CONSTANT, self._store(a.astype(np.uint32))) for a in arrays)]
            words += [(WORKSPACE, 8 * start) for start in (step.values + first, step.source, step.target)]
            calls.append(self._calls(kernel, words))
        return np.concatenate(calls)

    def _planned(self, sums: Sums, movable: tuple[range, ...]) -> Loop | Indices:
        """A loop to compile, or else the call that plays its tape."""
        nodes, count = nodes_of(sums.values()), self.columns.count(next(iter(sums)))
        length = len(nodes) + _COST_OF_A_SUM * len(sums)
        if length <= min(self.left_to_compile, _LONGEST_LOOP if count >= _MANY_MEMBERS else _LONGEST_RARE_LOOP):
            self.left_to_compile -= length + _COST_OF_A_LOOP
            return Loop(self.columns, sums, nodes, movable)
        recorded, lanes = tape.Tape(sums, nodes, self._column, self._operations), tape.lanes_for(count)
        self._tape_kernels[f"play{lanes}"], instructions = lanes, recorded.instructions
        words: list[Word] = [(NUMBER, count), (NUMBER, len(instructions)), (CONSTANT, self._store(instructions))]
        words += [(WORKSPACE, 8 * self.reserve(lanes * recorded.registers)), (WORKSPACE, 0), (CONSTANT, 0)]
        return self._calls(f"play{lanes}", words)

    def _reset(self, start: int, values: Vector, first: Loop | Indices | None) -> list[Indices]:
        column = range(start, start + len(values))
        if values.any():
            words: list[Word] = [(NUMBER, values.nbytes), (WORKSPACE, 8 * start), (CONSTANT, self._store(values))]
            return [self._calls("copy", words)]
        written = first.overwrite(column) if isinstance(first, Loop) else column[:0]
        rest = range(column.start, written.start), range(written.stop, column.stop)
        return [self._calls("clear", [(NUMBER, 8 * len(part)), (WORKSPACE, 8 * part.start)]) for part in rest if part]

    def _loop(self, loop: Loop) -> Indices:
        words: list[Word] = [(NUMBER, loop.lengths)]
        for key, stream in loop.streams.items():
            if key not in loop.origins:
                words.append((CONSTANT, self._column(key.array) + 8 * loop.firsts))
            elif stream.stride is None:
                words += [(WORKSPACE, 8 * loop.origins[key]), (CONSTANT, self._column(key.array) + 4 * loop.firsts)]
            else:
                firsts = self.columns.arrays[key.array][loop.firsts].astype(np.int64)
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
            self._offsets[number] = self._store(array, array[-1:].repeat(OVERRUN))
        return self._offsets[number]

    def _store(self, *arrays: np.ndarray) -> int:
        """Add the arrays to the constants, one right after the other, and return the offset of the first."""
        offset, size = self._stored_bytes, sum(array.nbytes for array in arrays)
        self._constants += [*(array.ravel().data for array in arrays), bytes(-size % 64)]
        self._stored_bytes += size + -size % 64
        return offset
