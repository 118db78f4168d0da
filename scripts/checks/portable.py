"""Check that --portable gives the same runs on another processor.

    python scripts/checks/portable.py [--largest N] [EXPERIMENT ...]

The problems of `table1_all` and `trifilter` with at most 100 variables are run natively, and again with every worker
under `qemu-x86_64 -cpu Haswell` (Debian's qemu-user). Exits 1 unless all counts and every f agree bit for bit.
"""

import argparse
import os
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import pandas as pd

import cutebench
from cutebench.config.experiment import read_experiment
from cutebench.problems.load import load
from cutebench.store.columns import EVALUATION_COUNTS, SOLVER_COUNTS

COLUMNS = ["status", *SOLVER_COUNTS, *EVALUATION_COUNTS, "f"]
_AMPLE_SECONDS = 3000  # emulation is slow, and no run may end at a time limit


def emulated_python(folder: Path) -> str:
    """Workers are started by this name. A process that an emulated one starts would itself run natively."""
    script = folder / "python"
    script.write_text(f'#!/bin/sh\nexec qemu-x86_64 -cpu Haswell {shlex.quote(sys.executable)} "$@"\n')
    script.chmod(0o755)
    return str(script)


def differing_runs(name: str, largest: int, folder: Path) -> int:
    problems = [each.label for each in read_experiment(name, "embedded").problems if load(each.spec).n <= largest]

    def run(where: str) -> pd.DataFrame:
        out = folder / where / name
        runs = cutebench.run(
            name, out, backend="embedded", problems=problems, cpu_seconds=_AMPLE_SECONDS, portable=True
        )
        print(f"{name}, {where}: {runs['cpu_time'].sum():.1f} s with {' and '.join(runs['kernels'].dropna().unique())}")
        return runs.set_index(["problem", "solver"])[COLUMNS]

    native = run("native")
    with mock.patch.object(sys, "executable", emulated_python(folder)):
        emulated = run("emulated")
    differences = native.compare(emulated, result_names=("native", "emulated"))
    if len(differences):
        print(differences.to_string())
    print(f"{name}: {len(differences)} of {len(native)} runs differ")
    return len(differences)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("experiments", nargs="*", default=["table1_all", "trifilter"])
    parser.add_argument("--largest", type=int, default=100, help="the most variables")
    given = parser.parse_args()
    if not shutil.which("qemu-x86_64"):
        raise SystemExit("qemu-x86_64 is not installed. On Debian or Ubuntu, run: apt-get install qemu-user")
    for name in [name for name in os.environ if name.startswith("OPENBLAS_")]:  # or --portable would leave them alone
        del os.environ[name]
    with tempfile.TemporaryDirectory() as folder:
        differing = sum(differing_runs(name, given.largest, Path(folder)) for name in given.experiments)
    raise SystemExit(1 if differing else 0)


if __name__ == "__main__":
    main()
