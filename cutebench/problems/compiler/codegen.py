"""Turn expressions into a vectorised loop over all the elements or groups of a block."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from cutebench.problems.compiler.ir import INDEX, KernelBuilder
from cutebench.problems.symbolic.expr import Expr, Value, ancestry

LANES = 4
_LARGEST_UNROLLED_POWER = 32
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
_RELATIONS = {"lt": "<", "le": "<=", "eq": "=="}


def emit_loop(
    module: ir.Module, name: str, leaves: Sequence[Expr], gathered: Sequence[bool], outputs: Sequence[Value]
) -> None:
    """Words: the count, the workspace, an array for each leaf, an array for each output.

    The array of a gathered leaf holds positions in the workspace; any other holds the values.
    """
    b = KernelBuilder(module, name, LANES)
    count, workspace = b.next_count(), b.next_array()
    inputs = [b.next_array(INDEX) if indirect else b.next_array() for indirect in gathered]
    targets = [b.next_array() for _ in outputs]
    known: dict[int, Any] = {}

    def vector(value: Value) -> Any:
        return known[value.index] if isinstance(value, Expr) else b.splat(value)

    with b.loop(0, count, LANES) as position:
        for leaf, indirect, array in zip(leaves, gathered, inputs, strict=True):
            known[leaf.index] = b.gather(workspace, array, position) if indirect else b.read_vector(array, position)
        for node in ancestry(outputs):
            if node.index not in known:
                known[node.index] = _emit(b, node, [vector(arg) for arg in node.args])
        for output, target in zip(outputs, targets, strict=True):
            b.write_vector(vector(output), target, position)
    b.ret_void()


def _emit(b: KernelBuilder, node: Expr, args: list[Any]) -> Any:
    op, zero, one = node.op, b.splat(0.0), b.splat(1.0)
    if op in _ARITHMETIC:
        return getattr(b, _ARITHMETIC[op])(*args)
    if op in _RELATIONS:
        return b.select(b.fcmp_ordered(_RELATIONS[op], *args), one, zero)
    if op == "not":
        return b.select(b.fcmp_ordered("==", args[0], zero), one, zero)
    if op == "select":
        return b.select(b.fcmp_ordered("==", args[0], zero), args[2], args[1])
    if op == "gated":
        return b.select(b.or_(*(b.fcmp_ordered("==", arg, zero) for arg in args)), zero, b.fmul(*args))
    if op in ("sqrt", "fabs", "floor"):
        return b.external(f"llvm.{op}.v{LANES}f64", *args)
    if op == "pow" and isinstance(exponent := node.args[1], float):
        if exponent.is_integer() and abs(exponent) <= _LARGEST_UNROLLED_POWER:
            power = _integer_power(b, args[0], int(abs(exponent)))
            return power if exponent > 0 else b.fdiv(one, power)
        if exponent == 0.5:
            return b.external(f"llvm.sqrt.v{LANES}f64", args[0])
    # As intrinsics, a sine and a cosine of the same number become one call of sincos.
    function = f"llvm.{op}.f64" if op in ("sin", "cos") else op
    return b.pack([b.external(function, *lane) for lane in zip(*map(b.unpack, args), strict=True)])


def _integer_power(b: KernelBuilder, base: Any, exponent: int) -> Any:
    if exponent == 1:
        return base
    half = _integer_power(b, base, exponent // 2)
    square = b.fmul(half, half)
    return b.fmul(square, base) if exponent % 2 else square
