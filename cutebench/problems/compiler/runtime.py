"""The kernels that all problems share: two that run a program, two that reset a column, and three for Hessians."""

from functools import cache
from typing import Any

from cutebench.problems.compiler import jit
from cutebench.problems.compiler.instructions import (
    BYTE,
    DOUBLE,
    FLAG,
    INDEX,
    POINTER,
    VOID,
    WORD,
    constant,
)
from cutebench.problems.compiler.ir import KernelBuilder, Module, pointer_to, word
from cutebench.problems.compiler.slices import emit_leftovers, emit_segments

_DATA_FIELD = object.__basicsize__ // 8  # NumPy's C interface keeps an array's address right after the object's head
_SMALLEST_PAGE = 4096


@cache
def runtime() -> jit.LoadedCode:
    return jit.LoadedCode(jit.shared_code("runtime", _runtime_module))


def _runtime_module() -> Module:
    module = Module()
    for name, emit in (("run", _run), ("clear", _clear), ("copy", _copy), ("outer_product", _outer_product)):
        emit(KernelBuilder(module, name))
    _run_on_arrays(KernelBuilder(module, "run_on_arrays", arguments=[POINTER] * 3))
    emit_segments(KernelBuilder(module, "segments"))
    emit_leftovers(KernelBuilder(module, "leftovers"))
    return module


def _run(b: KernelBuilder) -> None:
    """Emit `run`. Its words are the number of steps, then each step's kernel, argument count and arguments."""
    steps = b.next_count()
    cursor = b.variable(word(1))
    with b.loop(0, steps):
        step = b.at(b.words, b.load(cursor))
        b.call(VOID, b.cast("inttoptr", b.read(step, 0), POINTER).text, b.at(step, 2))
        b.store(b.plus(b.load(cursor), b.plus(b.read(step, 1), 2)), cursor)
    b.ret()


def _run_on_arrays(b: KernelBuilder) -> None:
    """Point a program at two NumPy arrays, and run it.

    Words: the program, the workspace's own x, the bytes of x, and the bytes that may be read past them. Then for each
    array a count, and for each of that many words of the program its place and its distance from the array's start.
    """
    program, own_x, size, overrun = b.next_array(WORD), b.next_count(), b.next_count(), b.next_count()
    x, result = (b.read(pointer_to(WORD, array), _DATA_FIELD) for array in b.arguments[1:])
    last, readable_x = b.plus(b.plus(x, size), -1), b.variable(x)
    # What lies past x goes into spare lanes alone, but a further page might not be there to read.
    with b.if_then(b.icmp_unsigned(">=", b.xor(last, b.plus(last, overrun)), word(_SMALLEST_PAGE))):
        _copy_bytes(b, b.array_at(own_x, BYTE), b.array_at(x, BYTE), size)
        b.store(own_x, readable_x)
    moves = b.at(b.words, 4)
    for start in (b.load(readable_x), result):
        pairs, end = b.at(moves, 1), b.mul(b.read(moves, 0), word(2))
        with b.loop(0, end, 2) as pair:
            b.store(b.plus(start, b.read(pairs, b.plus(pair, 1))), b.at(program, b.read(pairs, pair)))
        moves = b.at(pairs, end)
    b.call(VOID, "@run", program)
    b.ret()


def _outer_product(b: KernelBuilder) -> None:
    """Emit the kernel of `OuterProduct`, which lists its words. It is Gustavson's algorithm with a known pattern."""
    height = b.next_count()
    uses, entries, firsts, ends, curvatures, columns, row_starts, pattern = (b.next_array(INDEX) for _ in range(8))
    workspace, values, sums, result = (b.next_array() for _ in range(4))
    with b.loop(0, height) as row:
        with b.loop(b.read(uses, row), b.read(uses, b.plus(row, 1))) as use:
            left, curvature = b.read(values, b.read(entries, use)), b.read(workspace, b.read(curvatures, use))
            with b.loop(b.read(firsts, use), b.read(ends, use)) as entry:
                b.accumulate(b.at(sums, b.read(columns, entry)), b.fmul(left, b.fmul(b.read(values, entry), curvature)))
        with b.loop(b.read(row_starts, row), b.read(row_starts, b.plus(row, 1))) as place:
            total = b.at(sums, b.read(pattern, place))
            b.store(b.load(total), b.at(result, place))
            b.store(constant(DOUBLE, 0.0), total)
    b.ret()


def _clear(b: KernelBuilder) -> None:
    size, target = b.next_count(), b.next_array(BYTE)
    b.external("llvm.memset.p0.i64", target, constant(BYTE, 0), size, constant(FLAG, 0), result=VOID)
    b.ret()


def _copy(b: KernelBuilder) -> None:
    size, target, source = b.next_count(), b.next_array(BYTE), b.next_array(BYTE)
    _copy_bytes(b, target, source, size)
    b.ret()


def _copy_bytes(b: KernelBuilder, target: Any, source: Any, size: Any) -> None:
    b.external("llvm.memcpy.p0.p0.i64", target, source, size, constant(FLAG, 0), result=VOID)
