"""A user's formula is traced once for an experiment, and no run gets a trace that is out of date."""

from pathlib import Path

import pytest
from helpers import cli, run_on_one_core, write

import cutebench
from cutebench.runner.pools import shared_traces

pytestmark = pytest.mark.slow

PROBLEM = """
    import cutebench, numpy as np
    def make(k=1, seed=0):
        def f(x):
            with open("traced.log", "a") as log: log.write(f"{{k}}/{{seed}} ")
            return np.sum((x - k - 10 * seed) ** 4) + {offset}
        return cutebench.Formula(f, np.zeros(2))
    """
READS = "float(open('offset.txt').read())"
OWN = ["a.py:solve", "b.py:solve"]


def experiment(problem="p.py:make", solvers=OWN, first="pass", **keys):
    write("a.py", f"def solve(problem, stop):\n    {first}\n    return problem.x0")
    write("b.py", "def solve(problem, stop): return problem.x0")
    return {"problems": [problem], "solvers": solvers, **keys}


def traces():
    return sorted(Path("traced.log").read_text().split())


def test_each_instance_is_traced_once_for_all_solvers(here):
    write("p.py", PROBLEM.format(offset=0))
    runs = run_on_one_core(experiment({"name": "p.py:make", "sweep": {"k": [1, 2]}}, ["als", *OWN], seeds=2), "out")
    assert traces() == ["1/0", "1/1", "2/0", "2/1"]
    assert (runs["f0"] == 2 * (runs["problem"].str[-1].astype(int) + 10 * runs["seed"]) ** 4).all()


def test_a_formula_that_is_an_object_is_traced_once_by_two_jobs(here):
    def f(x):
        with open("traced.log", "a") as log:
            log.write("f ")
        return (x[0] - 3) ** 2 + (x[0] * x[1] - 1) ** 2

    solvers = ["gnbbfgs", "scipy:least_squares", "scipy:Newton-CG", *OWN]  # they need residuals and Hessians too
    runs = cutebench.run(experiment(cutebench.Formula(f, [1.0, 1.0]), solvers), "out", jobs=2)
    assert traces() == ["f"]
    assert runs["solved"].tolist() == [True, True, True, False, False]


def test_a_pyomo_model_is_written_once_and_keeps_its_names_and_sense(here):
    pytest.importorskip("pyomo")
    source = """
        import pyomo.environ as pyo
        class Noting(pyo.ConcreteModel):
            def is_constructed(self):
                with open("traced.log", "a") as log: log.write("written ")
                return True
        def make():
            model = pyo.ConcreteModel()
            model.width = pyo.Var(initialize=1)
            model.gain = pyo.Objective(expr=-((model.width - 3) ** 2), sense=pyo.maximize)
            model.__class__ = Noting
            return model
        """
    write("p.py", source)
    runs = run_on_one_core(experiment(first="assert problem.variable_names == ('width',)", solvers=OWN[::-1]), "out")
    assert traces() == ["written"]
    assert runs["f0"].tolist() == [4, 4]
    assert "error" not in set(runs["status"])


def test_every_run_records_the_files_that_the_tracing_read(here):
    write("p.py", PROBLEM.format(offset=READS))
    write("offset.txt", "100")
    assert run_on_one_core(experiment(), "out")["f0"].tolist() == [102, 102]
    assert len(traces()) == 1
    write("offset.txt", "200")
    assert run_on_one_core(experiment(), "out")["f0"].tolist() == [202, 202]
    assert "none wrong, of 2 runs" in cli("verify", "out", "--run-code")


def test_so_it_does_where_a_package_remembers_them_from_another_problem(here):
    write("store/__init__.py", f"import functools\n@functools.cache\ndef offset(): return {READS}")
    write("p.py", PROBLEM.format(offset="store.offset()").replace("import cutebench", "import store, cutebench"))
    config = experiment({"name": "p.py:make", "sweep": {"k": [1, 2]}})
    for offset in (100, 200):
        write("offset.txt", str(offset))
        assert run_on_one_core(config, "out")["f0"].tolist() == [offset + 2] * 2 + [offset + 32] * 2
    assert traces() == ["1/0", "1/0", "2/0", "2/0"]


@pytest.mark.parametrize("exists", [True, False])
def test_a_file_that_changes_or_appears_during_the_experiment_is_read_anew(here, exists):
    lenient = f"def offset():\n        try: return {READS}\n        except OSError: return 0"
    write("p.py", PROBLEM.format(offset="offset()") + lenient)
    if exists:
        write("offset.txt", "100")
    config = experiment(first="import pathlib; pathlib.Path('offset.txt').write_text('5000')")
    assert run_on_one_core(config, "out").set_index("solver")["f0"].iloc[-1] == 5002


def test_a_solver_that_changes_a_shared_package_spoils_no_other_solvers_problem(here):
    write("store/__init__.py", "OFFSET = 100")
    write("p.py", PROBLEM.format(offset="store.OFFSET").replace("import cutebench", "import store, cutebench"))
    runs = run_on_one_core(experiment(first="import store; store.OFFSET = -1", seeds=2), "out")
    assert runs[runs["solver"] == runs["solver"].max()]["f0"].tolist() == [102, 100 + 2 * 11**4]


def test_beyond_the_room_for_traces_each_worker_makes_its_own(here, monkeypatch):
    monkeypatch.setattr(shared_traces, "_MAX_BYTES", 10)
    write("p.py", PROBLEM.format(offset=0))
    assert run_on_one_core(experiment(), "out")["f0"].tolist() == [2, 2]
    assert len(traces()) == 2


def test_the_runs_of_a_problem_stay_with_one_job_while_other_problems_wait(here):
    write("s.py", "import os\ndef solve(problem, stop, k): return {'x': problem.x0, 'pid': os.getpid()}")
    problems = ["ROSENBR", "BEALE", "CUBE", "BARD", "HELIX"]
    config = {"problems": problems, "solvers": [{"name": "s.py:solve", "sweep": {"k": list(range(30))}}]}
    workers = cutebench.run(config, "out", jobs=2).groupby("problem")["pid"].nunique()
    assert (workers > 1).sum() <= 1
