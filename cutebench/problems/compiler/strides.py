"""Find where positions advance evenly, so that a loop needs no table of them and moves whole vectors."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from cutebench.problems.compiler.codegen import LARGEST_STRIDE
from cutebench.problems.pattern import Indices, distinct

Members: TypeAlias = Indices | slice
SHORTEST_MEAN_RUN = 12
_LONGEST_PERIOD = 8
_SAMPLE = 1024
_COST_OF_A_FAMILY = 0.02  # in evenness; each adds code


class Stride(NamedTuple):
    step: int
    breaks: Indices  # the members that do not follow from the one before


def _usual_steps(steps: np.ndarray) -> np.ndarray:
    """The median of a sample of the steps, along the first axis."""
    sample = np.sort(steps[len(steps) // 3 :][:_SAMPLE], axis=0)
    return sample[len(sample) // 2] if len(sample) else np.zeros(steps.shape[1:], int)


def stride_of(pattern: np.ndarray) -> Stride | None:
    """How a pattern of `Columns` advances, or None if a table would be better."""
    steps = (pattern[1:] - pattern[:-1]).view(np.int32)
    if not 0 <= (step := int(_usual_steps(steps))) <= LARGEST_STRIDE:
        return None
    breaks = np.flatnonzero(steps != step)
    return Stride(step, breaks + 1) if len(breaks) < _too_many_breaks(len(pattern)) else None


def _too_many_breaks(count: int) -> int:
    return max(1, count // SHORTEST_MEAN_RUN)


def runs(found: dict[int, Stride | None], count: int) -> tuple[Indices, dict[int, int]]:
    """Cut the members into runs: the first member of each, and the stride of the patterns that have one in all."""
    even = [(key, stride) for key, stride in found.items() if stride]
    cuts, strides = np.empty(0, np.int64), {}
    for key, (step, breaks) in sorted(even, key=lambda item: len(item[1].breaks)):
        if len(more := distinct(np.append(cuts, breaks)) if len(breaks) else cuts) < _too_many_breaks(count):
            cuts, strides[key] = more, step
    return np.append(0, cuts), strides


def evenness(positions: Indices) -> float:
    """The share of the columns that need no table."""
    steps = positions[1:] - positions[:-1]
    usual = _usual_steps(steps)
    breaks = np.count_nonzero(steps != usual, axis=0)
    return float(np.mean((usual >= 0) & (usual <= LARGEST_STRIDE) & (breaks < _too_many_breaks(len(positions)))))


def even_families(targets: Indices, variables_of: Callable[[Members], Indices]) -> list[Members]:
    """Order the members and deal them into families, so that as many positions as possible advance evenly.

    A file that defines several kinds of group in one loop interleaves them, and it may cross a grid either way.
    """
    count = len(targets)
    middle = slice(first := max(0, count - _SAMPLE) // 2, first + _SAMPLE)

    def sample(members: Members) -> Indices:
        return np.column_stack([targets[members], variables_of(members)])

    def merit(positions: Indices, period: int) -> float:
        ends = [evenness(positions[start::period]) for start in {0, period - 1}]
        return (ends[0] + ends[-1]) / 2 - _COST_OF_A_FAMILY * period

    periods = range(1, min(_LONGEST_PERIOD, count // (4 * SHORTEST_MEAN_RUN)) + 1)
    if not periods or merit(sample(middle), 1) > 0.95:
        return [slice(None)]
    in_order = np.arange(count)
    keys = in_order - np.searchsorted(targets, targets), *variables_of(slice(None)).T[:2]
    orders = [in_order, *(np.argsort(key, kind="stable") for key in keys)]
    best, families = -np.inf, []
    for order in orders:
        positions = sample(order[middle])
        for period in periods:
            if best < 1 - _COST_OF_A_FAMILY * period and (found := merit(positions, period)) > best:
                best, families = found, [order[start::period] for start in range(period)]
    return list(families)
