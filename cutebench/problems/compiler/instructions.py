"""The text of LLVM's IR, written an instruction at a time. llvmlite's builder takes as long as LLVM does to compile.

A type is its text, such as "<8 x double>". LLVM checks the types when it parses the module.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

DOUBLE, WORD, INDEX, BYTE, FLAG, POINTER, VOID = "double", "i64", "i32", "i8", "i1", "ptr", "void"
_RELATIONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}


class Operand(NamedTuple):
    """A register or a constant. A pointer also has the type of the `item` that it points to."""

    type: str
    text: str
    item: str = ""

    def __str__(self) -> str:
        return f"{self.type} {self.text}"


def vector_of(item: str, lanes: int) -> str:
    return f"<{lanes} x {item}>"


def _item_of(vector: str) -> str:
    return vector[vector.rindex(" ") + 1 : -1]


def constant(kind: str, number: float) -> Operand:
    """A scalar constant. A double is written as its bits, which is exact."""
    return Operand(kind, f"0x{struct.pack('>d', number).hex()}" if kind == DOUBLE else str(number))


def constant_vector(item: str, numbers: Sequence[float]) -> Operand:
    entries = ", ".join(str(constant(item, number)) for number in numbers)
    return Operand(vector_of(item, len(numbers)), f"<{entries}>")


def uniform_vector(item: str, number: float, lanes: int) -> Operand:
    return Operand(vector_of(item, lanes), f"splat ({constant(item, number)})")


def undefined(kind: str) -> Operand:
    return Operand(kind, "undef")


def _binary(opcode: str) -> Callable[["FunctionWriter", Operand, Operand], Operand]:
    return lambda self, a, b: self.assign(a.type, f"{opcode} {a}, {b.text}")


class FunctionWriter:
    """Writes one function. Instructions go to the end of the present `block`."""

    def __init__(self, name: str, result: str, arguments: Sequence[str]) -> None:
        self.arguments = [Operand(kind, f"%a{position}") for position, kind in enumerate(arguments)]
        self._head = f"define dso_local {result} @{name}({', '.join(map(str, self.arguments))}) nounwind {{"
        self._entry: list[str] = []  # what runs once, before any other instruction
        self._lines: list[str] = []
        self._names, self.block = 0, "entry"

    def __str__(self) -> str:
        return "\n".join([self._head, "entry:", *self._entry, *self._lines, "}"])

    def emit(self, instruction: str) -> None:
        self._lines.append(instruction)

    def new_name(self) -> str:
        self._names += 1
        return f"n{self._names}"

    def assign(self, kind: str, instruction: str, item: str = "") -> Operand:
        register = f"%{self.new_name()}"
        self._lines.append(f"{register} = {instruction}")
        return Operand(kind, register, item)

    add, sub, mul, and_, or_, xor, shl, ashr = map(_binary, ("add", "sub", "mul", "and", "or", "xor", "shl", "ashr"))
    fadd, fsub, fmul, fdiv = map(_binary, ("fadd", "fsub", "fmul", "fdiv"))

    def fneg(self, a: Operand) -> Operand:
        return self.assign(a.type, f"fneg {a}")

    def _compared(self, test: str, a: Operand, b: Operand) -> Operand:
        kind = f"{a.type[: a.type.rindex(' ')]} {FLAG}>" if a.type[0] == "<" else FLAG
        return self.assign(kind, f"{test} {a}, {b.text}")

    def fcmp_ordered(self, relation: str, a: Operand, b: Operand) -> Operand:
        return self._compared(f"fcmp o{_RELATIONS[relation]}", a, b)

    def icmp_signed(self, relation: str, a: Operand, b: Operand) -> Operand:
        return self._compared(f"icmp s{_RELATIONS[relation]}", a, b)

    def icmp_unsigned(self, relation: str, a: Operand, b: Operand) -> Operand:
        return self._compared(f"icmp {'u' * (relation not in ('==', '!='))}{_RELATIONS[relation]}", a, b)

    def select(self, condition: Operand, a: Operand, b: Operand) -> Operand:
        return self.assign(a.type, f"select {condition}, {a}, {b}")

    def cast(self, opcode: str, value: Operand, kind: str) -> Operand:
        return self.assign(kind, f"{opcode} {value} to {kind}")

    def insert_element(self, vector: Operand, scalar: Operand, lane: int) -> Operand:
        return self.assign(vector.type, f"insertelement {vector}, {scalar}, i32 {lane}")

    def extract_element(self, vector: Operand, lane: Operand) -> Operand:
        return self.assign(_item_of(vector.type), f"extractelement {vector}, {lane}")

    def shuffle(self, a: Operand, b: Operand, lanes: Sequence[int]) -> Operand:
        """A vector of the chosen lanes, which are counted through `a` and on into `b`."""
        kind = vector_of(_item_of(a.type), len(lanes))
        return self.assign(kind, f"shufflevector {a}, {b}, {constant_vector(INDEX, lanes)}")

    def load(self, pointer: Operand) -> Operand:
        return self.assign(pointer.item, f"load {pointer.item}, {pointer}")

    def store(self, value: Operand, pointer: Operand) -> None:
        self.emit(f"store {value}, {pointer}")

    def variable(self, initial: Operand, once: bool = False) -> Operand:
        """A value that changes. With `once`, it is set where the function starts and not here."""
        slot = Operand(POINTER, f"%{self.new_name()}", initial.type)
        self._entry[:0] = [f"{slot.text} = alloca {initial.type}", *[f"store {initial}, {slot}"] * once]
        if not once:
            self.store(initial, slot)
        return slot

    def call(self, result: str, function: str, *args: Operand) -> Operand:
        instruction = f"call {result} {function}({', '.join(map(str, args))})"
        if result != VOID:
            return self.assign(result, instruction)
        self.emit(instruction)
        return Operand(VOID, "")

    def ret(self, value: Operand | None = None) -> None:
        self.emit(f"ret {value or VOID}")

    def start_block(self, label: str) -> None:
        self.emit(f"{label}:")
        self.block = label

    def branch(self, label: str) -> None:
        self.emit(f"br label %{label}")

    @contextmanager
    def if_then(self, condition: Operand, is_rare: bool = False) -> Iterator[None]:
        then, after = self.new_name(), self.new_name()
        weights = ', !prof !{!"branch_weights", i32 1, i32 99}' * is_rare
        self.emit(f"br {condition}, label %{then}, label %{after}{weights}")
        self.start_block(then)
        yield
        self.branch(after)
        self.start_block(after)
