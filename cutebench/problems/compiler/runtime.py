"""The kernels that all problems share: sparse products, a sum, and the loop that runs a program."""

from llvmlite import ir

from cutebench.problems.compiler.ir import DOUBLE, INDEX, KERNEL_TYPE, KernelBuilder, word
from cutebench.problems.compiler.layout import SLICE


def runtime_ir() -> str:
    module = ir.Module("runtime")
    _run(KernelBuilder(module, "run", SLICE))
    _total(KernelBuilder(module, "total", SLICE))
    _slices(KernelBuilder(module, "set_slices", SLICE), accumulate=False)
    _slices(KernelBuilder(module, "add_slices", SLICE), accumulate=True)
    _leftovers(KernelBuilder(module, "add_leftovers", SLICE))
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


def _total(b: KernelBuilder) -> None:
    count, source, target = b.next_count(), b.next_array(), b.next_array()
    total = b.variable(b.splat(0.0))
    with b.loop(0, count, SLICE) as position:
        b.accumulate(total, b.read_vector(source, position))
    b.store(b.lane_sum(b.load(total)), target)
    b.ret_void()


def _slices(b: KernelBuilder, accumulate: bool) -> None:
    """The segments of a `Layout`: each adds one product to each of the SLICE rows of its slice."""
    count = b.next_count()
    bounds, origins, value_starts, scattered = (b.next_array(INDEX) for _ in range(4))
    values, source, target = (b.next_array() for _ in range(3))
    with b.loop(0, count) as index:
        row = b.mul(index, word(SLICE))
        first, middle, last = (b.read(bounds, b.plus(b.plus(index, index), k)) for k in range(3))
        total = b.variable(b.read_vector(target, row) if accumulate else b.splat(0.0))
        with b.loop(first, middle) as segment:
            inputs = b.read_vector(source, b.read(origins, segment))
            b.accumulate(total, b.fmul(b.read_vector(values, b.read(value_starts, segment)), inputs))
        with b.loop(middle, last) as segment:
            inputs = b.gather(source, scattered, b.read(origins, segment))
            b.accumulate(total, b.fmul(b.read_vector(values, b.read(value_starts, segment)), inputs))
        b.write_vector(b.load(total), target, row)
    b.ret_void()


def _leftovers(b: KernelBuilder) -> None:
    """The rest of a `Layout`, row by row. Long rows are summed in SLICE lanes."""
    count = b.next_count()
    rows, bounds, columns = (b.next_array(INDEX) for _ in range(3))
    values, source, target = (b.next_array() for _ in range(3))
    with b.loop(0, count) as index:
        first, last = b.read(bounds, index), b.read(bounds, b.plus(index, 1))
        middle = b.plus(first, b.and_(b.sub(last, first), word(-SLICE)))
        total = b.variable(ir.Constant(DOUBLE, 0.0))
        with b.if_then(b.icmp_unsigned("<", first, middle)):
            lanes = b.variable(b.splat(0.0))
            with b.loop(first, middle, SLICE) as entry:
                b.accumulate(lanes, b.fmul(b.read_vector(values, entry), b.gather(source, columns, entry)))
            b.store(b.lane_sum(b.load(lanes)), total)
        with b.loop(middle, last) as entry:
            b.accumulate(total, b.fmul(b.read(values, entry), b.read(source, b.read(columns, entry))))
        b.accumulate(b.at(target, b.read(rows, index)), b.load(total))
    b.ret_void()
