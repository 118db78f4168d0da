"""A module of LLVM's IR, and a builder for the one shape of function that we generate.

Every kernel is `void kernel(int64 *words)`: its arguments are counts and addresses in a table.
Vectors have the same number of lanes on every CPU, and LLVM cuts them to the width of the one at hand.
No fast-math flag is set, so NaN and inf travel as values and every sum has one order.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from cutebench.problems.compiler.instructions import (
    DOUBLE,
    INDEX,
    POINTER,
    VOID,
    WORD,
    FunctionWriter,
    Operand,
    constant,
    undefined,
    uniform_vector,
    vector_of,
)

LANES = 8


def word(value: Operand | int) -> Operand:
    return value if isinstance(value, Operand) else constant(WORD, value)


def pointer_to(item: str, pointer: Operand) -> Operand:
    return Operand(POINTER, pointer.text, item)


class Module:
    """Functions, with the declarations of those that they call. Each of its `subroutines` is a module of its own."""

    def __init__(self) -> None:
        self.functions: list[FunctionWriter] = []
        self.declarations: dict[str, str] = {}
        self.subroutines: dict[str, Callable[[], Module]] = {}

    def __str__(self) -> str:
        return "\n".join([*self.declarations.values(), *map(str, self.functions)])


class KernelBuilder(FunctionWriter):
    def __init__(
        self, module: Module, name: str, lanes: int = LANES, result: str = VOID, arguments: Sequence[str] = (POINTER,)
    ) -> None:
        super().__init__(name, result, arguments)
        module.functions.append(self)
        self.module, self.words = module, pointer_to(WORD, self.arguments[0])
        self.lanes, self.vector = lanes, vector_of(DOUBLE, lanes)
        self._next_word = 0

    def next_count(self) -> Operand:
        self._next_word += 1
        return self.read(self.words, self._next_word - 1)

    def next_array(self, item: str = DOUBLE) -> Operand:
        return self.array_at(self.next_count(), item)

    def array_at(self, address: Operand, item: str) -> Operand:
        return pointer_to(item, self.cast("inttoptr", address, POINTER))

    def plus(self, a: Operand | int, b: Operand | int) -> Operand:
        return self.add(word(a), word(b))

    def at(self, array: Operand, position: Operand | int) -> Operand:
        if position == 0:
            return array
        return self.assign(POINTER, f"getelementptr {array.item}, {array}, {word(position)}", array.item)

    def read(self, array: Operand, position: Operand | int) -> Operand:
        value = self.load(self.at(array, position))
        return self.cast("zext", value, WORD) if value.type == INDEX else value

    def read_vector(self, array: Operand, position: Operand | int) -> Operand:
        return self.assign(self.vector, f"load {self.vector}, {self.at(array, position)}, align 8")

    def write_vector(self, value: Operand, array: Operand, position: Operand | int) -> None:
        self.emit(f"store {value}, {self.at(array, position)}, align 8")

    def add_vector(self, term: Operand, array: Operand, position: Operand | int) -> None:
        place = self.at(array, position)
        self.write_vector(self.fadd(self.read_vector(place, 0), term), place, 0)

    def splat(self, number: float) -> Operand:
        return uniform_vector(DOUBLE, number, self.lanes)

    def broadcast(self, scalar: Operand) -> Operand:
        one = self.insert_element(undefined(vector_of(scalar.type, 1)), scalar, 0)
        return self.shuffle(one, one, [0] * self.lanes) if self.lanes > 1 else one

    def pack(self, scalars: list[Operand]) -> Operand:
        vector = undefined(self.vector)
        for lane, scalar in enumerate(scalars):
            vector = self.insert_element(vector, scalar, lane)
        return vector

    def unpack(self, vector: Operand) -> list[Operand]:
        return [self.extract_element(vector, constant(INDEX, lane)) for lane in range(self.lanes)]

    def lane_sum(self, vector: Operand) -> Operand:
        parts = self.unpack(vector)
        while (half := len(parts) // 2) > 0:
            parts = [self.fadd(a, b) for a, b in zip(parts[:half], parts[half:], strict=True)]
        return parts[0]

    def accumulate(self, slot: Operand, term: Operand) -> None:
        self.store(self.fadd(self.load(slot), term), slot)

    def external(self, name: str, *args: Operand, result: str = "", attributes: str = "") -> Operand:
        """Call a function of another module. By default its result has the type of its last argument."""
        result = result or args[-1].type
        if name not in self.module.declarations:
            kinds = ", ".join(arg.type for arg in args)
            self.module.declarations[name] = f"declare {attributes} {result} @{name}({kinds})"
        return self.call(result, f"@{name}", *args)

    def subroutine(self, name: str, result: str, body: Callable[..., Operand | None], *args: Operand) -> Operand:
        """Call `body(builder, *args)` as a function that is compiled once for all problems. Its name must imply it."""
        name = f"cutebench_{name}"

        def written() -> Module:
            inner = KernelBuilder(Module(), name, self.lanes, result, [arg.type for arg in args])
            own = (each._replace(item=arg.item) for each, arg in zip(inner.arguments, args, strict=True))
            inner.ret(body(inner, *own))
            return inner.module

        self.module.subroutines.setdefault(name, written)
        return self.external(name, *args, result=result, attributes="dso_local")

    @contextmanager
    def loop(self, start: Operand | int, stop: Operand | int, step: int = 1) -> Iterator[Operand]:
        before = self.block
        test, body, end, after, following = (self.new_name() for _ in range(5))
        self.branch(test)
        self.start_block(test)
        counter = self.assign(WORD, f"phi {WORD} [{word(start).text}, %{before}], [%{following}, %{end}]")
        self.emit(f"br {self.icmp_unsigned('<', counter, word(stop))}, label %{body}, label %{after}")
        self.start_block(body)
        yield counter
        self.branch(end)
        self.start_block(end)
        self.emit(f"%{following} = add {counter}, {step}")
        self.branch(test)
        self.start_block(after)
