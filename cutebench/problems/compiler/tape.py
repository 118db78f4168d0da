"""A loop that is too long to compile, as a list of instructions that one small kernel carries out.

LLVM takes more than linear time on long straight code. A tape costs time in proportion to its length, and runs a few
times slower than compiled code. An instruction is five words: the operation, the register that it sets, and operands.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cutebench.problems.compiler.arithmetic import Arithmetic, unrolled_power
from cutebench.problems.compiler.codegen import gather, scatter
from cutebench.problems.compiler.instructions import (
    BYTE,
    DOUBLE,
    INDEX,
    WORD,
    constant_vector,
)
from cutebench.problems.compiler.ir import LANES, KernelBuilder, Module, pointer_to, word
from cutebench.problems.compiler.plan import Sums
from cutebench.problems.structure import Indices
from cutebench.problems.symbolic.expr import Expr, Graph, Value, children

_WORDS = 5
_READ, _CONSTANTS, _NUMBER, _ADD_TO = range(4)
_MIN_FOR_VECTORS = 3
Operations = dict[tuple[str, int], int]  # by its name and its number of operands, the code of an operation


class Tape:
    """The instructions of a loop. `offset_of` finds an array of `Columns` among the constants, and `codes` grows."""

    def __init__(self, sums: Sums, nodes: list[Expr], offset_of: Callable[[int], int], codes: Operations) -> None:
        self._offset_of, self._codes = offset_of, codes
        self._words: list[int] = []
        self.registers, self._spare = 0, list[int]()
        self._of_nodes: dict[int, int] = {}
        self._of_numbers: dict[str, int] = {}
        last_use = {child.index: node.index for node in nodes for child in children(node)}
        targets: dict[int, list[Any]] = {}
        for place, value in sums.items():
            if isinstance(value, Expr):
                targets.setdefault(value.index, []).append(place)
            else:
                self._add_to(place, value)
        for node in nodes:
            self._of_nodes[node.index] = self._evaluate(node)
            for place in targets.get(node.index, ()):
                self._add_to(place, node)
            for index in {node.index, *(child.index for child in children(node))}:
                if last_use.get(index, index) == node.index:
                    self._spare.append(self._of_nodes.pop(index))

    @property
    def instructions(self) -> Indices:
        return np.array(self._words, np.int64).reshape(-1, _WORDS)

    def _emit(self, code: int, *operands: int, into: int | None = None) -> int:
        if into is None and self._spare:
            into = self._spare.pop()
        elif into is None:
            into, self.registers = self.registers, self.registers + 1
        self._words += [code, into, *operands, 0, 0, 0][:_WORDS]
        return into

    def _register(self, value: Value) -> int:
        if isinstance(value, Expr):
            return self._of_nodes[value.index]
        if (key := repr(value)) not in self._of_numbers:
            self._of_numbers[key] = self._emit(_NUMBER, np.float64(value).view(np.int64).item())
        return self._of_numbers[key]

    def _add_to(self, place: Any, value: Value) -> None:
        self._emit(_ADD_TO, place.origin, self._offset_of(place.pattern), into=self._register(value))

    def _operation(self, op: str, *operands: int, into: int | None = None) -> int:
        code = self._codes.setdefault((op, len(operands)), _ADD_TO + 1 + len(self._codes))
        return self._emit(code, *operands, into=into)

    def _evaluate(self, node: Expr) -> int:
        if node.op == "var":
            return self._emit(_READ, int(node.args[0]), self._offset_of(int(node.args[1])))
        if node.op == "param":
            return self._emit(_CONSTANTS, 0, self._offset_of(node.position))
        base = self._register(node.args[0])
        if node.op == "pow" and isinstance(node.args[1], float) and node.args[1] == 0.5:
            return self._operation("sqrt", base)
        if not (exponent := unrolled_power(node)):
            return self._operation(node.op, *map(self._register, node.args))
        result = None
        for bit in f"{abs(exponent):b}"[1:]:
            result = self._operation("mul", *[base if result is None else result] * 2, into=result)
            if bit == "1":
                self._operation("mul", result, base, into=result)
        if exponent < 0:
            result = self._operation("div", self._register(1.0), base if result is None else result, into=result)
        assert result is not None
        return result


def lanes_for(count: int) -> int:
    return LANES if count >= _MIN_FOR_VECTORS else 1


def emit_tape_kernel(module: Module, name: str, lanes: int, codes: Operations) -> None:
    """Emit the kernel that plays tapes.

    Its words are the counts of members and instructions, then the tape, the registers, the workspace and the constants.
    """
    b = KernelBuilder(module, name, lanes)
    members, length, tape = b.next_count(), b.next_count(), b.next_array(WORD)
    registers, workspace, constants = b.next_array(), b.next_array(), b.next_array(BYTE)
    lane_numbers = constant_vector(WORD, range(lanes))
    with b.loop(0, members, lanes) as member, b.loop(0, b.mul(length, word(_WORDS)), _WORDS) as position:
        code, target, *operands = (b.read(tape, b.plus(position, k)) for k in range(_WORDS))

        def load(register: Any) -> Any:
            return b.read_vector(registers, b.mul(register, word(lanes)))

        def column(item: str) -> Any:
            return b.at(pointer_to(item, b.at(constants, operands[1])), member)

        def add_to() -> None:
            is_member = b.icmp_signed("<", lane_numbers, b.broadcast(b.sub(members, member)))
            scatter(b, b.at(workspace, operands[0]), column(INDEX), b.select(is_member, load(target), b.splat(-0.0)))

        def operation(op: str, arity: int) -> Any:
            graph, arithmetic = Graph(), Arithmetic(b)
            leaves = graph.symbols("var", arity)
            arithmetic.known = {leaf.index: load(operand) for leaf, operand in zip(leaves, operands, strict=False)}
            arithmetic.emit([node := graph.node(op, *leaves)])
            return arithmetic.vector(node)

        cases: dict[int, Callable[[], Any]] = {
            _READ: lambda: gather(b, b.at(workspace, operands[0]), column(INDEX)),
            _CONSTANTS: lambda: b.read_vector(column(DOUBLE), 0),
            _NUMBER: lambda: b.broadcast(b.cast("bitcast", operands[0], DOUBLE)),
            _ADD_TO: add_to,
            **{number: partial(operation, *key) for key, number in codes.items()},
        }
        done, labels = b.new_name(), " ".join(f"{word(number)}, label %case{number}" for number in cases)
        b.emit(f"switch {code}, label %{done} [{labels}]")
        for number, case in cases.items():
            b.start_block(f"case{number}")
            if (result := case()) is not None:
                b.write_vector(result, registers, b.mul(target, word(lanes)))
            b.branch(done)
        b.start_block(done)
    b.ret()
