"""Build the steps of programs: loops over expressions and sparse products, on one workspace."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from cutebench.problems.base import Vector
from cutebench.problems.compiler import jit
from cutebench.problems.compiler.codegen import LANES, emit_loop
from cutebench.problems.compiler.executable import CONSTANT, KERNEL, NUMBER, WORKSPACE, Blueprint, InterpretedStep
from cutebench.problems.compiler.layout import SLICE, Layout, canonical, lay_out, padded
from cutebench.problems.structure import Entries, Indices
from cutebench.problems.symbolic.expr import Expr, Graph, Value, ancestry

Word: TypeAlias = tuple[int, int]
Step: TypeAlias = list[Word]
# What a leaf reads: a workspace column (its start), scattered workspace positions, or constants.
Input: TypeAlias = int | Indices | Vector

# Loops run in tiles of this many members. Tiles with equal constants share them, in the fastest cache.
_TILE = 1024


def in_workspace(position: int) -> Word:
    return WORKSPACE, 8 * int(position)


class Assembler:
    def __init__(self) -> None:
        self._size = 0
        self._constants = bytearray()
        self._constant_offsets: dict[bytes, int] = {}
        self._initial: list[tuple[int, Vector]] = []
        self._module = ir.Module("problem")
        self._loops: dict[tuple[object, ...], str] = {}
        self._kernels: list[str | InterpretedStep] = []
        self._factors = Graph().symbols("var", 3)
        self.one = self.reserve(1, np.ones(1))

    def reserve(self, count: int, initial: Vector | None = None) -> int:
        """The start of a new column of the workspace, with room for whole vectors."""
        start = self._size
        self._size += padded(max(count, 1))
        if initial is not None:
            self._initial.append((start, initial))
        return start

    def loop(
        self, count: int, inputs: dict[tuple[str, int], Input], outputs: Sequence[tuple[Value, int]]
    ) -> list[Step]:
        """Evaluate each expression for `count` members, into the column that starts at its position."""
        if count == 0:
            return []
        values = [value for value, _ in outputs]
        nodes = ancestry(values)
        leaves = [node for node in nodes if node.op in ("var", "param")]
        sources = [_simplest(inputs[leaf.op, leaf.position]) for leaf in leaves]
        gathered = tuple(isinstance(source, np.ndarray) and source.dtype != float for source in sources)
        key = (
            gathered,
            tuple((node.index, node.op, *map(_identity, node.args)) for node in nodes),
            tuple(map(_identity, values)),
        )
        if key not in self._loops:
            self._loops[key] = f"loop{len(self._loops)}"
            emit_loop(self._module, self._loops[key], leaves, gathered, values)
        steps = []
        for first in range(0, count, _TILE):
            arrays = [self._tile(source, first) for source in (*sources, *(target for _, target in outputs))]
            steps.append(self._step(self._loops[key], (NUMBER, min(_TILE, count - first)), in_workspace(0), *arrays))
        return steps

    def multiply(self, count: int, factors: Sequence[Input], target: int) -> list[Step]:
        product = self._factors[0]
        for factor in self._factors[1 : len(factors)]:
            product = product * factor
        inputs = {("var", position): factor for position, factor in enumerate(factors)}
        return self.loop(count, inputs, [(product, target)])

    def interpreted(self, step: InterpretedStep) -> list[Step]:
        return [self._step(step)]

    def total(self, count: int, source: int, target: int) -> list[Step]:
        return [self._step("total", (NUMBER, count), in_workspace(source), in_workspace(target))]

    def product(self, matrix: Entries, height: int, target: int, accumulate: bool = False) -> list[Step]:
        """Multiply the workspace by a constant matrix, whose columns are workspace positions."""
        matrix = canonical(matrix)[0]
        layout = lay_out(matrix.rows, matrix.columns, height)
        stored = matrix.values[layout.order]
        # Most segments hold the same few values; sharing them keeps the product in the fastest cache.
        segments = stored[: layout.segment_slots].view(f"V{8 * SLICE}")
        distinct, which = np.unique(segments, return_inverse=True)
        values = self._constant(distinct.view(float)), self._constant(stored[layout.segment_slots :])
        return self._product(layout, SLICE * which, *values, target, accumulate)

    def varying_product(self, layout: Layout, values: int, target: int, accumulate: bool = False) -> list[Step]:
        """Multiply the workspace by a matrix whose stored values start at workspace position `values`."""
        places = in_workspace(values), in_workspace(values + layout.segment_slots)
        return self._product(layout, SLICE * np.arange(len(layout.origins)), *places, target, accumulate)

    def finish(self, programs: dict[str, list[Step]]) -> Blueprint:
        tables = {
            name: np.array([(NUMBER, len(steps)), *(word for step in steps for word in step)], np.int64)
            for name, steps in programs.items()
        }
        code = jit.object_code(str(self._module))
        return Blueprint(code, self._kernels, bytes(self._constants), self._size + SLICE, self._initial, tables)

    def _product(
        self, layout: Layout, value_starts: Indices, values: Word, leftovers: Word, target: int, accumulate: bool
    ) -> list[Step]:
        steps = []
        ends = in_workspace(0), in_workspace(target)
        if len(layout.origins) or not accumulate:
            tables = map(self._indices, (layout.bounds, layout.origins, value_starts, layout.scattered))
            kernel = "add_slices" if accumulate else "set_slices"
            steps.append(self._step(kernel, (NUMBER, len(layout.bounds) // 2), *tables, values, *ends))
        if count := len(layout.leftover_rows):
            tables = map(self._indices, (layout.leftover_rows, layout.leftover_bounds, layout.leftover_columns))
            steps.append(self._step("add_leftovers", (NUMBER, count), *tables, leftovers, *ends))
        return steps

    def _step(self, kernel: str | InterpretedStep, *arguments: Word) -> Step:
        if isinstance(kernel, InterpretedStep) or kernel not in self._kernels:
            self._kernels.append(kernel)
        index = self._kernels.index(kernel) if isinstance(kernel, str) else len(self._kernels) - 1
        return [(KERNEL, index), (NUMBER, len(arguments)), *arguments]

    def _tile(self, source: Input, first: int) -> Word:
        if not isinstance(source, np.ndarray):
            return in_workspace(source + first)
        part = source[first : first + _TILE]
        whole_vectors = np.pad(part, (0, -len(part) % LANES), mode="edge")
        return self._constant(whole_vectors) if source.dtype == float else self._indices(whole_vectors)

    def _indices(self, indices: NDArray[np.generic]) -> Word:
        return self._constant(indices.astype(np.uint32))

    def _constant(self, array: NDArray[np.generic]) -> Word:
        content = array.tobytes()
        if content not in self._constant_offsets:
            self._constant_offsets[content] = len(self._constants)
            self._constants += content + bytes(-len(content) % 64)
        return CONSTANT, self._constant_offsets[content]


def _simplest(source: Input) -> Input:
    """Consecutive positions are a column, which needs no gathering."""
    is_column = isinstance(source, np.ndarray) and source.dtype != float and (np.diff(source) == 1).all()
    return int(np.ravel(source)[0]) if is_column else source


def _identity(value: Value) -> object:
    return value.index if isinstance(value, Expr) else repr(value)
