"""The SIF reader's first loads beside pycutest's.

    python scripts/benchmarks/sif.py

MASTSIF must be a checkout of optimizers/mastsif-mirror, and Fortran CUTEst must be installed. Times are CPU times.
"""

import csv
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from fresh_load import Load, fresh_load
from targets import Targets

from cutebench.problems.backends import pycutest


def _first_load(name: str, params: dict[str, int], backend: str) -> Load:
    with tempfile.TemporaryDirectory() as cache:
        return fresh_load(name, params, backend, cache)


def loading(targets: Targets) -> None:
    pycutest.require()
    ratios = {}
    with (Path(__file__).parents[2] / "tests" / "data" / "sif_values.csv").open() as stream:
        names = [row["problem"] for row in csv.DictReader(stream) if row["collection"] == "mastsif-2015"]
    for name in names:
        try:
            ours, theirs = (_first_load(name, {}, backend).cpu for backend in ("sif", "pycutest"))
        except subprocess.CalledProcessError:
            print(f"{name:10} does not load on both", flush=True)
            continue
        ratios[name] = ours / theirs
        print(f"{name:10} {ours:6.2f} s against {theirs:6.2f} s", flush=True)
    worst = max(ratios, key=ratios.__getitem__)
    targets.at_most(
        f"first load, ours over pycutest's, median of {len(ratios)}", statistics.median(ratios.values()), 0.5
    )
    targets.at_most(f"the same, worst ({worst})", ratios[worst], 3)


if __name__ == "__main__":
    Targets().run([loading], sys.argv[1:])
