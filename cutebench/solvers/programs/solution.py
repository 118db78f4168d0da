"""Read a .sol file, as D. M. Gay describes it in "Hooking Your Solver to AMPL"."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

import numpy as np

from cutebench.problems.base import Vector

# By the hundreds of the result's number.
_STATUSES = {0: "solved", 2: "infeasible", 3: "unbounded", 4: "iteration_limit"}


@dataclass(frozen=True)
class Solution:
    """Its vectors are in the order of the .nl file, and empty if the solver gave none."""

    message: str
    status: str  # the solver's own view
    x: Vector
    duals: Vector  # in AMPL's sign, for which the Lagrangian is f − yᵀc


def read_solution(text: str, n: int, m: int) -> Solution:
    """Raises ValueError, with the cause, if it is not whole or is not for a problem of these sizes."""
    lines = iter(text.splitlines())
    heading = list(takewhile(lambda line: line.strip() != "Options", lines))
    message = " ".join(" ".join(heading).replace("\b", "").split())
    (count,) = _numbers(lines, 1).astype(int)
    _numbers(lines, count)  # the options of the .nl file's first line
    sizes = _numbers(lines, 4).astype(int).tolist()
    if (sizes[0], sizes[2]) != (m, n) or sizes[1] not in (0, m) or sizes[3] not in (0, n):
        raise ValueError(f"it is for {sizes[2]} variables and {sizes[0]} constraints, not for {n} and {m}")
    duals, x = _numbers(lines, sizes[1]), _numbers(lines, sizes[3])
    ending = next(lines, "").split()
    status = _STATUSES.get(int(ending[2]) // 100) if len(ending) == 3 and ending[0] == "objno" else None
    return Solution(message, status or "stalled", x, duals)


def _numbers(lines: Iterator[str], count: int) -> Vector:
    found = np.array(list(map(float, islice(lines, count))))
    if len(found) < count:
        raise ValueError("it ends too soon")
    return found
