"""Rewrite the catalogue's optimal values: those that a SIF file states in a comment and a run of ours reaches.

Some files state a value wrongly, or for another size. Each problem is run at its default parameters and at its listed
sizes up to MOST_VARIABLES. Needs the extras `ipopt` and `uno`.
"""

import csv
import json
import re
import tempfile
from decimal import Decimal
from pathlib import Path
from typing import Any

import cutebench
from cutebench.known.facts import DIFFERENCES, OPTIMA_FILE
from cutebench.problems.catalogue import Catalogue
from cutebench.problems.sources.s2mpj.installed import problem_source

MOST_VARIABLES = 120
SOLVERS = ("ipopt", "uno:filtersqp", "scipy:trust-exact")  # each gets what those before it did not reach
_STATED = re.compile(r"^# .*\bSOL(?:UTIO|T)N(?:\(.*?\)|\S*)[ =]+(-?\d*\.?\d+\.?(?:[DE][-+]?\d+)?)(?!\S)", re.MULTILINE)


def is_stated(f: float, name: str) -> bool:
    """To the last digit given, though a value with few digits must still be right to four."""
    for text in _STATED.findall(problem_source(name).decode()):
        value = Decimal(text.replace("D", "E"))
        last_digit = min(10.0 ** int(value.as_tuple().exponent), 1e-4 * abs(float(value)))
        if abs(f - float(value)) <= max(last_digit, 1e-6 * abs(f), 1e-8):
            return True
    return False


def candidates() -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = []
    for entry in Catalogue("embedded").entries():
        is_comparable = entry.source == "s2mpj" and entry.name not in DIFFERENCES and entry.objective != "none"
        if is_comparable and _STATED.search(problem_source(entry.name).decode()):
            sizes = zip(entry.listed[1:], entry.listed_sizes[1:], strict=True)
            for choice in [{}, *(choice for choice, size in sizes if size and 0 < size[0] <= MOST_VARIABLES)]:
                found.append({"name": entry.name, "params": entry.defaults | choice, "label": str(len(found))})
    return found


if __name__ == "__main__":
    problems = candidates()
    reached: dict[str, tuple[int, float]] = {}
    lowest: dict[str, float] = {}
    for solver in SOLVERS:
        experiment = {"problems": [p for p in problems if p["label"] not in reached], "solvers": [solver]}
        settings = {"stop": {"gtol": 1e-7}, "limits": {"iterations": 1000, "cpu_seconds": 1}, "backend": "embedded"}
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "e.yaml").write_text(json.dumps(experiment | settings))
            runs = cutebench.run(Path(folder, "e.yaml"), Path(folder, "out"))
        for label, n, f in runs.loc[runs["solved"], ["problem", "n", "f"]].itertuples(index=False):
            lowest[label] = min(f, lowest.get(label, f))
            # A stated value that a run has beaten is no optimum.
            if is_stated(f, problems[int(label)]["name"]) and f <= lowest[label] + 1e-6 * max(1, abs(f)):
                reached[label] = int(n), f
    with OPTIMA_FILE.open("w", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["problem", "params", "n", "f"])
        for problem in problems:
            if found := reached.get(problem["label"]):
                params = " ".join(f"{key}={value}" for key, value in problem["params"].items())
                writer.writerow([problem["name"], params, found[0], f"{found[1]:.10g}"])
    print(f"{len(reached)} of {len(problems)} instances reach a stated value")
