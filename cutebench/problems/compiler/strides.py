"""Find where positions advance evenly, so that a loop needs no table of them and moves whole vectors."""

import itertools

import numpy as np

from cutebench.problems.compiler.codegen import LARGEST_STRIDE
from cutebench.problems.structure import Indices

SHORTEST_MEAN_RUN = 12
_LONGEST_PERIOD = 8
_SAMPLE = 1024
_COST_OF_A_FAMILY = 0.02  # in evenness; each adds code


def _stride(positions: np.ndarray) -> tuple[int, Indices] | None:
    """The usual step, and the members that do not follow from it; None if a table would be better."""
    steps = np.diff(positions.astype(np.int64))
    sample = np.sort(steps[len(steps) // 3 :][:_SAMPLE])
    stride = int(sample[len(sample) // 2]) if len(sample) else 0
    breaks = np.flatnonzero(steps != stride) + 1
    return (stride, breaks) if 0 <= stride <= LARGEST_STRIDE and _are_few(breaks, len(positions)) else None


def _are_few(breaks: Indices, count: int) -> bool:
    return len(breaks) < max(1, count // SHORTEST_MEAN_RUN)


def runs(patterns: dict[int, np.ndarray]) -> tuple[Indices, dict[int, int]]:
    """Cut the members into runs: the first member of each, and the stride of the patterns that have one in all."""
    found = {key: even for key, pattern in patterns.items() if (even := _stride(pattern))}
    cuts, strides = np.empty(0, np.int64), {}
    for key, (stride, breaks) in sorted(found.items(), key=lambda item: len(item[1][1])):
        if _are_few(more := np.union1d(cuts, breaks) if len(breaks) else cuts, len(patterns[key])):
            cuts, strides[key] = more, stride
    return np.append(0, cuts), strides


def evenness(positions: Indices) -> float:
    """The share of the columns that need no table."""
    return float(np.mean([_stride(column) is not None for column in positions.T]))


def even_families(targets: Indices, variables: Indices) -> list[Indices]:
    """Order the members and deal them into families, so that as many positions as possible advance evenly.

    A file that defines several kinds of group in one loop interleaves them, and it may cross a grid either way.
    """
    positions, orders = np.column_stack([targets, variables]), [np.arange(len(targets))]

    def merit(choice: tuple[Indices, int]) -> float:
        order, period = choice
        middle = positions[order[max(0, len(order) - _SAMPLE) // 2 :][:_SAMPLE]]
        return (evenness(middle[::period]) + evenness(middle[period - 1 :: period])) / 2 - _COST_OF_A_FAMILY * period

    periods = range(1, min(_LONGEST_PERIOD, len(positions) // (4 * SHORTEST_MEAN_RUN)) + 1)
    if not periods or merit((orders[0], 1)) > 0.95:
        return orders
    rank_in_target = orders[0] - np.searchsorted(targets, targets)
    orders += [np.argsort(key, kind="stable") for key in (rank_in_target, *variables.T[:2])]
    order, period = max(itertools.product(orders, periods), key=merit)
    return [order[first::period] for first in range(period)]
