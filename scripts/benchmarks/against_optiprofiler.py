"""The same derivative-free job in cutebench and in OptiProfiler: are the data profiles equal, and which is quicker?

Both run two of SciPy's methods, with its defaults, on the unconstrained problems with two variables, within 300
evaluations, on all cores, and draw performance and data profiles at seven τ. Our cache starts empty.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from targets import Targets

from cutebench.problems.catalogue import Catalogue

METHODS, ORDERS, N, BUDGET = ("Nelder-Mead", "Powell"), range(1, 8), 2, 300
_SOLVER = """
from scipy.optimize import minimize

def solve(problem, stop, method):
    return minimize(problem.fun, problem.x0, method=method).x
"""


def nelder_mead(fun: Any, x0: np.ndarray) -> np.ndarray:
    return minimize(fun, x0, method="Nelder-Mead").x


def powell(fun: Any, x0: np.ndarray) -> np.ndarray:
    return minimize(fun, x0, method="Powell").x


def ours(names: list[str]) -> dict[tuple[int, str], np.ndarray]:
    """By the order of τ and the solver: the sorted evaluations that solved each problem."""
    solvers = [{"name": "solver.py:solve", "label": method, "params": {"method": method}} for method in METHODS]
    settings = {"stop": {"test": "decrease"}, "limits": {"evaluations": BUDGET}, "backend": "embedded"}
    Path("solver.py").write_text(_SOLVER)
    Path("e.yaml").write_text(json.dumps({"problems": names, "solvers": solvers} | settings))
    taus = [f"--tau=1e-{order}" for order in ORDERS]
    for arguments in (["run", "e.yaml"], ["profile", "results/e", "--metric=nfev", "--format=pdf", *taus]):
        environment = os.environ | {"CUTEBENCH_CACHE": "cache"}
        subprocess.run(
            [sys.executable, "-m", "cutebench", *arguments], check=True, capture_output=True, env=environment
        )
    return {
        (order, str(method)): _costs(curve[["budget", "fraction"]].to_numpy().T, len(names))
        for order in ORDERS
        for method, curve in pd.read_csv(f"results/e/figures/data_1e-0{order}.csv").groupby("solver")
    }


def theirs(names: list[str]) -> dict[tuple[int, str], np.ndarray]:
    from optiprofiler import benchmark

    os.environ["PATH"] = str(Path(sys.executable).parent)  # if it finds LaTeX it sets all labels with it, which is slow
    job = {"plibs": ["s2mpj"], "ptype": "u", "mindim": N, "maxdim": N, "problem_names": names, "n_runs": 1}
    settings = {"max_eval_factor": BUDGET // N, "max_tol_order": len(ORDERS), "n_jobs": os.cpu_count()}
    _, _, curves = benchmark(
        [nelder_mead, powell], **job, **settings, draw_hist_plots="none", semilogx=False, silent=True
    )
    return {
        (order, method): _costs(curves[order - 1]["hist"]["data"][index][0], len(names))
        for order in ORDERS
        for index, method in enumerate(METHODS)
    }


def _costs(curve: np.ndarray, count: int) -> np.ndarray:
    budgets, fractions = curve
    return np.repeat(np.rint(budgets * (N + 1)), np.diff(np.rint(fractions * count).astype(int), prepend=0))


def profiles(targets: Targets) -> None:
    from optiprofiler.problem_libs.s2mpj import s2mpj_select

    offered = s2mpj_select({"ptype": "u", "mindim": N, "maxdim": N})  # it leaves out a few of S2MPJ's
    names = [entry.name for entry in Catalogue("embedded").entries() if entry.name in offered and entry.n == N]
    found, seconds = [], []
    for tool in (ours, theirs):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            start = time.perf_counter()
            found.append(tool(names))
            seconds.append(time.perf_counter() - start)
    differing = [key for key, costs in found[0].items() if not np.array_equal(costs, found[1][key])]
    targets.at_most(f"curves that differ, of {len(found[0])} {differing or ''}", len(differing), 0)
    print(f"{len(names)} problems: {seconds[0]:.1f} s against {seconds[1]:.1f} s")
    targets.at_least("OptiProfiler's time over ours", seconds[1] / seconds[0], 5)


if __name__ == "__main__":
    Targets().run([profiles], sys.argv[1:])
