"""Residuals over the whole collection, and SciPy's least_squares against NIST's certified values.

    python scripts/benchmarks/least_squares.py [residuals] [nist]

tests/data/nist_certified.csv has the residual sums of squares of NIST's Statistical Reference Datasets for nonlinear
regression. Exits 1 if a target is missed.
"""

import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from targets import Targets

import cutebench
from cutebench.problems.catalogue import Catalogue


def disagreement(name: str) -> float:
    """The largest relative error of Σ rᵢ² and 2Jᵀr, against the size of their terms."""
    problem = cutebench.load_problem(name, backend="embedded")
    if "residuals" not in problem.provides:
        return np.inf
    x0, errors = problem.x0, []
    for x in (x0, np.clip(x0 + 0.01 * (1 + abs(x0)) * np.cos(np.arange(problem.n)), problem.lower, problem.upper)):
        (f, gradient), r, jacobian = problem.fun_grad(x), problem.residuals(x), problem.residual_jac(x)
        if np.isfinite(f):
            errors.append(abs(r @ r - f) / (f + 1e-300))
            errors.append(
                np.linalg.norm(2 * r @ jacobian - gradient) / (np.linalg.norm(2 * abs(r) @ abs(jacobian)) + 1e-300)
            )
    return float(np.max(errors))


def residuals(targets: Targets) -> None:
    names = [
        entry.name for entry in Catalogue("embedded").entries() if entry.sum_of_squares and entry.source == "s2mpj"
    ]
    with ProcessPoolExecutor() as pool, np.errstate(all="ignore"):
        errors = pd.Series(pool.map(disagreement, names), names)
    wrong = errors[~(errors <= 1e-10)]
    print(
        f"{len(names)} problems; the largest error of the others is {errors.drop(wrong.index).max():.1e}",
        wrong.to_dict(),
    )
    targets.at_most("problems whose residuals disagree with f or g", len(wrong), 0)


def nist(targets: Targets) -> None:
    certified = pd.read_csv(Path(__file__).parents[2] / "tests" / "data" / "nist_certified.csv", index_col=0).iloc[:, 0]
    experiment = {"problems": [{"select": {"name": list(certified.index)}}], "solvers": ["scipy:least_squares"]}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "e.yaml").write_text(json.dumps(experiment | {"stop": {"gtol": 1e-14}}))
        f = cutebench.run(Path(folder, "e.yaml"), Path(folder, "out"), backend="embedded").set_index("problem")["f"]
    is_reached = (f / certified[f.index] - 1).abs() <= 1e-6
    print(
        f"Not reached to six digits, of {len(f)}:", {name: (f[name], certified[name]) for name in f.index[~is_reached]}
    )
    targets.at_least("certified sums of squares reached", is_reached.sum(), 20)


if __name__ == "__main__":
    Targets().run([residuals, nist], sys.argv[1:])
