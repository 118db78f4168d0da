"""Filters: lists of earlier points that a trial must improve on in at least one respect."""

from typing import NamedTuple

import numpy as np

from cutebench.problems.base import Vector
from cutebench.solvers.parts.compiling import native


class Filter:
    """Counts the entries added, and the most held at once."""

    def __init__(self) -> None:
        self.entries: list = []
        self.insertions = self.largest = 0

    def _replace(self, survivors: list, *new: object) -> None:
        self.entries = [*survivors, *new]
        self.insertions += 1
        self.largest = max(self.largest, len(self.entries))

    def clear(self) -> None:
        self.entries = []

    @property
    def counts(self) -> dict[str, float]:
        return {"filter_iterations": self.insertions, "max_filter_size": self.largest}


class Magnitudes(NamedTuple):
    """θ(g): the size of each component of a gradient, or of each group of components."""

    parts: Vector
    norm: float

    @classmethod
    def of(cls, gradient: Vector, groups: int | None = None) -> "Magnitudes":
        n = len(gradient)
        if groups is None or groups >= n:
            parts = np.abs(gradient)
        else:
            parts = np.sqrt(np.add.reduceat(gradient * gradient, np.arange(groups) * n // groups))
        return cls(parts, float(np.linalg.norm(gradient)))


@native("b1(f8[::1], f8[::1], f8)")
def _improves(trial: Vector, entry: Vector, margin: float) -> bool:
    for i in range(len(trial)):  # noqa: SIM110  (Numba has no generators in any())
        if trial[i] - entry[i] <= -margin and trial[i] < entry[i]:
            return True
    return False


@native("b1(f8[::1], f8[::1])")
def _all_below(trial: Vector, entry: Vector) -> bool:
    for i in range(len(trial)):  # noqa: SIM110
        if not trial[i] < entry[i]:
            return False
    return True


class DwindlingFilter(Filter):
    """Chen and Sun's filter: the margin of an entry is `envelope` times its gradient norm."""

    def accepts(self, trial: Magnitudes, envelope: float) -> bool:
        return all(_improves(trial.parts, entry.parts, envelope * entry.norm) for entry in self.entries)

    def add(self, trial: Magnitudes) -> None:
        self._replace([entry for entry in self.entries if not _all_below(trial.parts, entry.parts)], trial)


class MultidimensionalFilter(Filter):
    """Krejić, Lužanin and Stojkovska's filter: the margin is γ max(‖entry‖, ‖trial‖).

    Beyond `most` entries the two oldest become one that forbids all that either did, so that no cycle opens up.
    """

    def __init__(self, first: Magnitudes, margin: float, common_component: bool, most: int | None = None) -> None:
        super().__init__()
        self.entries, self.largest = [first], 1
        self._margin, self._common_component, self._most = margin, common_component, most

    def accepts(self, trial: Magnitudes) -> bool:
        better = np.array([trial.parts < e.parts - self._margin * max(e.norm, trial.norm) for e in self.entries])
        return bool(better.all(axis=0).any() if self._common_component else better.any(axis=1).all())

    def add(self, trial: Magnitudes) -> None:
        entries = [*(entry for entry in self.entries if not (trial.parts <= entry.parts).all()), trial]
        if self._most is not None and len(entries) > self._most:
            a, b = entries[:2]
            entries[:2] = [Magnitudes(np.minimum(a.parts, b.parts), max(a.norm, b.norm))]
        self._replace(entries)


class RegionFilter(Filter):
    """Gu and Zhu's filter: each pair (θ, f) forbids the points that are no better in either."""

    def __init__(self, ceiling: float) -> None:
        super().__init__()
        self._ceiling = ceiling

    def accepts(self, measure: float, f: float) -> bool:
        return measure < self._ceiling and all(measure < a or f < b for a, b in self.entries)

    def add(self, measure: float, f: float) -> None:
        # Dropping a pair whose region lies inside another's leaves the forbidden set as it is.
        if any(a <= measure and b <= f for a, b in self.entries):
            self._replace(self.entries)
        else:
            self._replace([(a, b) for a, b in self.entries if a < measure or b < f], (measure, f))


class Triple(NamedTuple):
    infeasibility: float  # h
    f: float
    penalty: float  # δ

    def is_passed_by(self, h: float, f: float, envelope: float, allowance: float) -> bool:
        # The printed test lacks h on the right and scales f, so adding a constant to f would change it.
        limit = self.f + envelope * self.penalty * self.infeasibility + allowance
        return h < envelope * self.infeasibility or f + self.penalty * h <= limit


class PenaltyFilter(Filter):
    """Gao, Su and Rong's filter of triples (h, f, δ)."""

    def accepts(self, h: float, f: float, envelope: float, allowance: float) -> bool:
        return all(entry.is_passed_by(h, f, envelope, allowance) for entry in self.entries)

    def add(self, new: Triple) -> None:
        h, f, penalty = new
        survivors = [
            e for e in self.entries if e.infeasibility < h or e.f + penalty * e.infeasibility < f + penalty * h
        ]
        self._replace(survivors, new)
