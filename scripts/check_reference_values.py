"""Check the embedded back end against the values of Fortran CUTEst in tests/data/cutest_values.csv.

    python scripts/check_reference_values.py [NAME...]

Problems without reference values must at least load. Exits 1 on any disagreement.
"""

import csv
import json
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np

from cutebench import load_problem
from cutebench.problems.embedded.s2mpj_files import problem_names

REFERENCE_FILE = Path(__file__).parents[1] / "tests" / "data" / "cutest_values.csv"
_SCALED_BY = {"g_dot_v": "g_norm", "v_h_v": "hv_norm"}


@cache
def reference_rows() -> dict[tuple[str, str], list[dict[str, str]]]:
    """By problem name and parameters, the latter as JSON."""
    rows = defaultdict(list)
    with REFERENCE_FILE.open() as stream:
        for row in csv.DictReader(stream):
            rows[row["problem"], row["params"]].append(row)
    return dict(rows)


def disagreements(instance: tuple[str, str], backend: str = "embedded") -> list[str]:
    name, params = instance
    problem = load_problem(name, json.loads(params or "{}"), backend)
    i, norm = np.arange(1, problem.n + 1), np.linalg.norm
    v, x0 = np.sin(i), problem.x0
    points = {"x0": x0, "x1": np.clip(x0 + 0.01 * (1 + abs(x0)) * np.cos(i), problem.lower, problem.upper)}
    bounded = (np.isfinite(problem.lower) | np.isfinite(problem.upper)).sum()
    found = []
    for row in reference_rows().get(instance, []):
        x = points[row["point"]]
        (f, gradient), product = problem.fun_grad(x), problem.hessp(x, v)
        values = {"n": problem.n, "m": problem.m, "n_bounded": bounded, "f": f}
        values |= {"g_norm": norm(gradient), "g_dot_v": gradient @ v, "hv_norm": norm(product), "v_h_v": v @ product}
        values |= {"c_norm": norm(problem.cons(x)), "jv_norm": norm(problem.jac(x) @ v)} if int(row["m"]) else {}
        for key, value in values.items():
            scale = max(1.0, abs(float(row[key])), float(row[_SCALED_BY[key]]) if key in _SCALED_BY else 0.0)
            if not abs(value - float(row[key])) <= float(row["tolerance"]) * scale:
                found.append(f"{name} {params} at {row['point']}: {key} is {value}, not {row[key]}")
    return found


if __name__ == "__main__":
    instances = sorted({*reference_rows(), *((name, "") for name in problem_names())})
    instances = [instance for instance in instances if instance[0] in sys.argv[1:] or len(sys.argv) == 1]
    with ProcessPoolExecutor() as pool:
        results = dict(zip(instances, pool.map(disagreements, instances, chunksize=4), strict=True))
    print("".join(f"{line}\n" for lines in results.values() for line in lines), end="")
    compared = [instance for instance in instances if instance in reference_rows()]
    agreeing = sum(not results[instance] for instance in compared)
    print(f"{agreeing} of {len(compared)} instances agree")
    print(f"{len(instances) - len(compared)} more load, and have no reference values")
    sys.exit(0 if instances and agreeing == len(compared) else 1)
