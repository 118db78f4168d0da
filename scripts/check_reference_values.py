"""Check the embedded back end against the values of Fortran CUTEst in tests/data.

    python scripts/check_reference_values.py [NAME...]

Problems without reference values must at least load. Exits 1 on any disagreement that is not a known one of S2MPJ.
"""

import csv
import json
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np

from cutebench import Problem, load_problem
from cutebench.problems.catalogue.sif_headers import s2mpj_spelling
from cutebench.problems.sources.s2mpj.files import problem_names

DATA = Path(__file__).parents[1] / "tests" / "data"
KNOWN_DIFFERENCES = {
    *("FERRISDC", "n3PK", "HAIFAS", "TAX13322", "MATRIX2", "TARGUS"),
    *("ACOPR14", "ACOPR30", "HS101", "HS102", "HS103"),
}
_SCALED_BY = {"g_dot_v": "g_norm", "v_h_v": "hv_norm", "c_dot_y": "c_norm", "v_w_v": "wv_norm"}


@cache
def reference_rows() -> dict[tuple[str, str], list[dict[str, str]]]:
    """By problem name and parameters, the latter as JSON."""
    rows = defaultdict(list)
    for name in ("cutest_values.csv", "sif_values.csv"):
        with (DATA / name).open() as stream:
            for row in csv.DictReader(stream):
                if row.get("collection", "s2mpj") == "s2mpj":
                    rows[s2mpj_spelling(row["problem"]), row.get("params", "")].append(row)
    return dict(rows)


def measured(problem: Problem, point: str) -> dict[str, float]:
    """Every column of the reference files; docs/problems.md defines them."""
    i, norm = np.arange(1, problem.n + 1), np.linalg.norm
    v, y, x = np.sin(i), np.cos(np.arange(1, problem.m + 1)), problem.x0
    if point == "x1":
        x = np.clip(x + 0.01 * (1 + abs(x)) * np.cos(i), problem.lower, problem.upper)
    (f, gradient), c = problem.fun_grad(x), problem.cons(x)
    hv, wv = problem.hessp(x, v), problem.lagrangian_operator(x, y) @ v
    lower, upper = problem.cons_lower, problem.cons_upper
    bounds = np.concatenate([problem.lower, problem.upper, lower, upper])
    return {
        "n": problem.n,
        "m": problem.m,
        "n_bounded": (np.isfinite(problem.lower) | np.isfinite(problem.upper)).sum(),
        "n_equalities": (lower == upper).sum(),
        "n_ranges": (np.isfinite(lower) & np.isfinite(upper) & (lower != upper)).sum(),
        "bounds_sum": abs(bounds[np.isfinite(bounds)]).sum(),
        **{"f": f, "g_norm": norm(gradient), "g_dot_v": gradient @ v, "hv_norm": norm(hv), "v_h_v": v @ hv},
        **{"c_norm": norm(c), "c_dot_y": c @ y, "jv_norm": norm(problem.jac(x) @ v)},
        **{"wv_norm": norm(wv), "v_w_v": v @ wv},
    }


def disagreements(instance: tuple[str, str], backend: str = "embedded") -> list[str]:
    name, params = instance
    problem = load_problem(name, json.loads(params or "{}"), backend)
    found = []
    for row in reference_rows().get(instance, []):
        point = row.get("point", "x1")
        for key, value in measured(problem, point).items():
            if row.get(key):
                scale = max(1.0, abs(float(row[key])), float(row[_SCALED_BY[key]]) if key in _SCALED_BY else 0.0)
                if not abs(value - float(row[key])) <= float(row["tolerance"]) * scale:
                    found.append(f"{name} {params} at {point}: {key} is {value}, not {row[key]}")
    return found


if __name__ == "__main__":
    instances = sorted({*reference_rows(), *((name, "") for name in problem_names())})
    instances = [instance for instance in instances if instance[0] in sys.argv[1:] or len(sys.argv) == 1]
    with ProcessPoolExecutor() as pool:
        results = dict(zip(instances, pool.map(disagreements, instances, chunksize=4), strict=True))
    print("".join(f"{line}\n" for lines in results.values() for line in lines), end="")
    compared = [instance for instance in instances if instance in reference_rows()]
    differing = {name for (name, _), lines in results.items() if lines}
    print(f"{sum(not results[instance] for instance in compared)} of {len(compared)} instances agree")
    print(f"S2MPJ is known to differ on {len(differing & KNOWN_DIFFERENCES)}")
    print(f"{len(instances) - len(compared)} more load, and have no reference values")
    sys.exit(0 if instances and differing <= KNOWN_DIFFERENCES else 1)
