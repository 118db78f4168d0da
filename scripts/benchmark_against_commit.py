"""The CPU time of a CG iteration of `als` on the large problems of table1, over that of an earlier commit.

    python scripts/benchmark_cg.py [COMMIT]

Both versions run the real command in turn, with every product counted. The default is version 0.1.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import yaml
from targets import Targets

from cutebench import load_problem

ROOT = Path(__file__).parents[1]
ROUNDS = 3


def seconds_per_iteration(source: Path, folder: Path) -> pd.Series:
    command = [sys.executable, "-m", "cutebench", "run", "e.yaml", "--fresh", "--jobs", "1", "--out", source.name]
    subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(source)}, check=True, capture_output=True)
    runs = pd.read_parquet(folder / source.name / "runs.parquet").set_index("problem")
    return runs["cpu_time"] / runs["cg_iterations"]


def compare(targets: Targets, commit: str) -> None:
    listed = yaml.safe_load((ROOT / "configs" / "table1.yaml").read_text())["problems"]
    sized = [entry for entry in listed if "params" in entry]
    large = [{**e, "label": e["name"]} for e in sized if load_problem(e["name"], e["params"], "embedded").n >= 1000]
    experiment = {"problems": large, "solvers": ["als"], "backend": "embedded", "limits": {"cpu_seconds": 1}}
    with tempfile.TemporaryDirectory() as name:
        folder, earlier = Path(name), Path(name, "source", "earlier")
        earlier.mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        (folder / "e.yaml").write_text(json.dumps(experiment))
        rounds = [{s: seconds_per_iteration(s, folder) for s in (earlier, ROOT)} for _ in range(ROUNDS)]
    before, now = (pd.concat([each[s] for each in rounds], axis=1).min(axis=1) for s in (earlier, ROOT))
    print(pd.DataFrame({"µs before": 1e6 * before, "µs now": 1e6 * now, "ratio": now / before}).round(2).to_string())
    targets.at_most(f"geometric mean over {len(now)} problems", statistics.geometric_mean(now / before), 0.6)


if __name__ == "__main__":

    def iterations(targets: Targets) -> None:
        compare(targets, sys.argv[1] if len(sys.argv) > 1 else "2237c0e")

    Targets().run([iterations], [])
