"""What the benchmarks share: print each figure beside its target, and fail if one is missed."""

import sys
from collections.abc import Callable, Sequence


class Targets:
    def __init__(self) -> None:
        self._missed = 0

    def at_least(self, name: str, value: float, target: float) -> None:
        self._report(name, value, f"≥ {target:g}", value >= target)

    def at_most(self, name: str, value: float, target: float) -> None:
        self._report(name, value, f"≤ {target:g}", value <= target)

    def _report(self, name: str, value: float, target: str, is_met: bool) -> None:
        self._missed += not is_met
        print(f"{'met   ' if is_met else 'MISSED'} {name}: {value:.3g} (target {target})", flush=True)

    def run(self, parts: Sequence[Callable[["Targets"], None]], chosen: Sequence[str]) -> None:
        by_name = {part.__name__: part for part in parts}
        if not set(chosen) <= set(by_name):
            sys.exit(f"The parts are: {', '.join(by_name)}")
        for name in chosen or by_name:
            by_name[name](self)
        sys.exit(1 if self._missed else 0)
