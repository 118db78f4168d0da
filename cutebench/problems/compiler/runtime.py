"""The kernels that all problems share: the loop that runs a program, two that reset a column, and two for products."""

from functools import cache

from llvmlite import ir

from cutebench.cache import cached
from cutebench.problems.compiler import jit
from cutebench.problems.compiler.ir import KERNEL_TYPE, WORD, KernelBuilder, word
from cutebench.problems.compiler.slices import emit_leftovers, emit_segments

_BYTE, _FLAG = ir.IntType(8), ir.IntType(1)


@cache
def runtime() -> jit.Library:
    return jit.Library(cached("runtime", jit.compiler_version(), lambda: jit.object_code(_runtime_ir())))


def _runtime_ir() -> str:
    module = ir.Module("runtime")
    for name, emit in (("run", _run), ("clear", _clear), ("copy", _copy)):
        emit(KernelBuilder(module, name))
    emit_segments(KernelBuilder(module, "segments"))
    emit_leftovers(KernelBuilder(module, "leftovers"))
    return str(module)


def _run(b: KernelBuilder) -> None:
    """Words: the number of steps, then for each step its kernel, its argument count and its arguments."""
    steps = b.next_count()
    cursor = b.variable(word(1))
    with b.loop(0, steps):
        step = b.at(b.words, b.load(cursor))
        b.call(b.inttoptr(b.read(step, 0), KERNEL_TYPE.as_pointer()), [b.at(step, 2)])
        b.store(b.plus(b.load(cursor), b.plus(b.read(step, 1), 2)), cursor)
    b.ret_void()


def _clear(b: KernelBuilder) -> None:
    size, target = b.next_count(), b.next_array(_BYTE)
    b.call(b.module.declare_intrinsic("llvm.memset", [target.type, WORD]), [target, _BYTE(0), size, _FLAG(0)])
    b.ret_void()


def _copy(b: KernelBuilder) -> None:
    size, target, source = b.next_count(), b.next_array(_BYTE), b.next_array(_BYTE)
    copy = b.module.declare_intrinsic("llvm.memcpy", [target.type, source.type, WORD])
    b.call(copy, [target, source, size, _FLAG(0)])
    b.ret_void()
