"""Experiments as mappings, with Python objects for solvers and problems."""

import functools
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, not_on_windows, run_on_one_core, write

import cutebench
from cutebench import InputError
from cutebench.usercode.objects.code import capture_object

DEFINITIONS = """
import dataclasses, enum, functools, math, random, re
from random import gauss
from numpy.random import rand
import numba, numpy as np, pandas as pd, scipy.sparse
from scipy.optimize import minimize

STEP, NAMES, UNUSED = 0.5, {"ab", "cd", "ef", "gh"}, 1
WEIGHTS, FRAME, SPARSE = np.arange(3000.0), pd.DataFrame({"a": [1, 2]}), scipy.sparse.eye_array(3, format="csr")
PATTERN, RNG = re.compile("a+"), np.random.default_rng(7)

class Kind(enum.Enum):
    FAST = 1

@dataclasses.dataclass
class Rule:
    factor: float = 0.25
    def shrink(self, a):
        return a * self.factor

@functools.cache
def fibonacci(k):
    return k if k < 2 else fibonacci(k - 1) + fibonacci(k - 2)

@numba.njit
def square(a):
    return a * a

def helper(a, power=2):
    class Inner:
        size: int = 1
    return [math.pow(a, power) for _ in NAMES if "ab" in {"ab", "xy", "z"}][0]

def make(scale):
    def solve(problem, stop, more=0):
        uses = STEP, WEIGHTS, FRAME, SPARSE, PATTERN, RNG, Kind.FAST, Rule().shrink(1), square(2.0), helper(3)
        stop.report(problem.x0)
        print(fibonacci(30), gauss(0, 1), rand(), scale)
        return minimize(problem.fun, problem.x0, jac=problem.grad, options={"gtol": 1e-9}).x
    return solve

solver = functools.partial(make(3), more=1)
"""
EDITS = {
    "a value": ("0.5, {", "0.6, {"),
    "a set": ('"gh"', '"hi"'),
    "the middle of an array": ("np.arange(3000.0)", "np.arange(3000.0) + np.eye(3000)[1500]"),
    "a frame": ("[1, 2]", "[1, 3]"),
    "a seed": ("rng(7)", "rng(8)"),
    "an enumeration": ("FAST = 1", "FAST = 2"),
    "a method": ("a * self.factor", "a / self.factor"),
    "a field": ("0.25", "0.3"),
    "a cached function": ("k < 2", "k < 3"),
    "a compiled function": ("a * a", "a + a"),
    "its signature": ("numba.njit", "numba.njit('f8(f8)')"),
    "the type of its variable": ("numba.njit", "numba.njit(locals={'b': numba.float32})"),
    "a class in a function": ("size: int = 1", "size: int = 2"),
    "a default": ("power=2", "power=3"),
    "a comprehension": ("math.pow(a, power)", "math.hypot(a, power)"),
    "a closure": ("make(3)", "make(4)"),
    "a partial": ("more=1", "more=2"),
}


def digest_of(text):
    exec(text, names := {"__name__": "__main__"})
    return capture_object(names["solver"]).digest


def descent(step):
    def solve(problem, stop, shrink=0.5):
        x = problem.x0
        for _ in range(2000):
            g, f, alpha = problem.grad(x), problem.fun(x), step
            if np.linalg.norm(g) <= stop.gtol:
                break
            while problem.fun(x - alpha * g) > f - 1e-4 * alpha * g @ g:
                alpha *= shrink
            x = x - alpha * g
        return x

    return solve


def bowl(x, steepness=2):
    return steepness * (x[0] - 1) ** 2 + (x[1] + 2) ** 2


def python(script, is_forked=False):
    write("script.py", script)
    if is_forked:
        return cli(module="script")
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize("edit", EDITS)
def test_whatever_a_solver_uses_is_part_of_its_identity(here, edit):
    old, new = EDITS[edit]
    assert digest_of(DEFINITIONS.replace(old, new)) != digest_of(DEFINITIONS)


def test_comments_and_unused_values_are_not(here):
    edited = "# a comment\n\n" + DEFINITIONS.replace('"gh"}, 1', '"gh"}, 2').replace(
        "    return a * a", "\n    return a*a"
    )
    assert digest_of(edited) == digest_of(DEFINITIONS)


@pytest.mark.parametrize("decorator", ["njit('f{0}(f{0})')", "vectorize(['f{0}(f{0})'])"])
def test_a_declared_signature_is_part_of_a_compiled_functions_identity(here, decorator):
    text = f"import numba\n@numba.{decorator}\ndef square(a): return a * a\ndef solver(problem, stop): return square"
    assert digest_of(text.format(8)) == digest_of(text.format(8)) != digest_of(text.format(4))


def test_the_calls_that_a_compiled_function_has_had_are_not(here):
    text = "import numba\n@numba.njit\ndef square(a): return a * a\ndef solver(problem, stop): return square\n"
    assert digest_of(text) == digest_of(text + "square(2.0)")


def test_a_worker_computes_in_the_precision_that_the_notebook_chose(here):
    jax = pytest.importorskip("jax")
    import mpmath

    def third(x):
        return jax.numpy.sum(x * x) / 3

    def closer_to_one(x):
        return float((mpmath.mpf(x[0]) + mpmath.mpf("1e-20") - 1) * 10**20)

    experiment = {"problems": [cutebench.Callables(f, [1.0]) for f in (third, closer_to_one)], "solvers": ["als"]}
    plain = capture_object(third).digest
    with jax.enable_x64(), mpmath.workdps(60):
        assert capture_object(third).digest != plain
        assert run_on_one_core(experiment)["f0"].tolist() == [1 / 3, 1]


def test_problems_that_are_objects_share_a_worker_and_each_has_its_own_data(here):
    def with_data(name):
        return lambda: cutebench.Formula(lambda x: x @ x, [float(Path(name).read_text()) if name else 0.0])

    def solve(problem, stop):
        return {"x": problem.x0, "process": os.getpid()}

    write("a.txt", "1"), write("b.txt", "2")
    problems = [{"name": with_data(name), "label": name or "none"} for name in ("a.txt", "", "b.txt")]
    first = run_on_one_core({"problems": problems, "solvers": [solve]})
    assert first["process"].nunique() == 1
    write("a.txt", "3")
    second = run_on_one_core({"problems": problems, "solvers": [solve]})
    assert second["f0"].tolist() == [9, 0, 4]
    assert (second["process"] == first["process"]).tolist() == [False, True, True]


def test_a_partial_keeps_what_its_function_declares(here):
    solve = descent(1.0)
    solve.handles, solve.needs = "bounds", ["residuals"]
    solver = functools.partial(solve, shrink=0.3)
    messages = run_on_one_core({"problems": ["HS71", "HS4"], "solvers": [solver]})["message"]
    assert "does not handle general constraints" in messages[0]
    assert "needs residuals" in messages[1]


@pytest.mark.slow
def test_a_new_process_redoes_nothing_and_the_folder_repeats_the_runs(here):
    experiment = '{"problems": ["ROSENBR"], "solvers": [solver, cutebench.solvers.als], "seeds": 2, "history": True}'
    script = f'{DEFINITIONS}\nimport cutebench\ncutebench.run({experiment}, "out", jobs=1, progress=True)'
    assert "4 to do" in python(script)
    assert "0 to do" in python("\n\n" + script)
    assert cutebench.load_results("out").groupby("solver")["solved"].sum().to_dict() == {"als": 2, "solve": 2}
    Path("script.py").unlink()
    cli("verify", "out")
    cli("run", "out", "--out", "again")
    cli("compare", "again", "out")
    draws = [cli("debug", "out", "ROSENBR", "solve", "--seed", seed).partition("832040")[2][:40] for seed in (0, 0, 1)]
    assert draws[0] == draws[1] != draws[2]
    (stored,) = Path("out/inputs").glob("*/object.pickle")
    assert "def helper(a, power=2):" in stored.with_suffix(".txt").read_text()
    stored.write_bytes(pickle.dumps(print))
    assert "not those that its runs were made with" in cli("verify", "out", status=1)


@pytest.mark.slow
def test_closures_and_partials_run_on_problems_that_are_objects(here):
    problems = [
        {"name": bowl, "x0": np.zeros(2), "params": {"steepness": np.int64(3)}},
        {"name": cutebench.Formula(bowl, [5, 5], lower=[2, -9]), "label": "bounded"},
        {"name": cutebench.Callables(lambda x: x @ x, [1.0, 2.0], grad=lambda x: 2 * x), "label": "sphere"},
    ]
    solvers = [
        {"name": descent(1.0), "label": "long", "sweep": {"shrink": np.array([0.3, 0.6])}},
        functools.partial(descent(0.1), shrink=0.2),
    ]
    runs = run_on_one_core({"problems": problems, "solvers": solvers})
    assert list(runs["solver"].unique()) == ["long shrink=0.3", "long shrink=0.6", "solve"]
    assert runs.groupby("problem")["solved"].sum().to_dict() == {"bowl": 3, "bounded": 0, "sphere": 3}
    assert runs.query("problem == 'bowl'")["nfev"].nunique() == 3
    again = run_on_one_core({"problems": problems, "solvers": [solvers[0], descent(0.2)]})
    assert set(again["solver"][~again["run_id"].isin(runs["run_id"])]) == {"solve"}
    assert cutebench.Results("results/experiment").report().paths[0].is_file()


def test_no_run_sees_what_an_earlier_one_left(here):
    calls = []

    def solve(problem, stop):
        calls.append(problem.fun(problem.x0))
        for _ in calls:
            problem.grad(problem.x0)
        return problem.x0

    assert set(run_on_one_core({"problems": ["ROSENBR", "BEALE", "HELIX"], "solvers": [solve]})["ngev"]) == {1}


@pytest.mark.slow
def test_a_module_of_the_users_counts_and_a_change_that_workers_cannot_see_is_named(here):
    write("steps.py", "COUNT = 2\ndef count():\n    return COUNT")
    script = """
        import cutebench, steps
        def solve(problem, stop):
            for _ in range(steps.count()):
                problem.fun(problem.x0 + _)
            return problem.x0
        # here
        print("nfev", *cutebench.run({"problems": ["ROSENBR"], "solvers": [solve]}, jobs=1)["nfev"])
    """
    assert python(script, is_forked=True) == "nfev 2\n"
    write("steps.py", "COUNT = 33\ndef count():\n    return COUNT")
    assert python(script, is_forked=True) == "nfev 33\n"
    assert "other values of steps.COUNT than the files give" in python(
        script.replace("# here", "steps.COUNT = 4"), True
    )


@pytest.mark.slow
@not_on_windows("it has no fork")
def test_an_error_shows_its_line_and_a_pool_finds_the_scripts_functions(here):
    output = python("""
        import cutebench, multiprocessing
        def value(problem, x):
            return problem.fun(x)
        def pooled(problem, stop):
            with multiprocessing.get_context("fork").Pool(2) as pool:
                pool.starmap(value, [(problem, problem.x0 + k) for k in range(5)])
            return problem.x0
        def broken(problem, stop):
            return problem.x0[99]
        runs = cutebench.run({"problems": ["ROSENBR"], "solvers": [pooled, broken]}, jobs=1)
        print("nfev", runs["nfev"][0], runs["message"][1])
    """)
    assert "nfev 5" in output
    assert "IndexError" in output
    assert "return problem.x0[99]" in output
    assert {str(Path.cwd()).encode() in file.read_bytes() for file in Path().rglob("object.pickle")} == {False}


@pytest.mark.slow
def test_objects_run_on_dask(here, cluster):
    cluster.add_worker()
    experiment = {"problems": [{"name": bowl, "x0": [0, 0]}], "solvers": [descent(0.3)]}
    assert cutebench.run(experiment, scheduler=cluster.address)["solved"].all()


class Brittle:
    def __call__(self, problem, stop):
        return problem.x0

    def __reduce__(self):
        return int, ("not a number",)


def locked():
    guard = threading.Lock()
    return lambda problem, stop: guard and problem.x0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"solvers": ["als", locked()]},
            r"solvers\[1\]: lambda cannot be sent to a worker: it uses `guard`, .* a lock",
        ),
        ({"solvers": [Brittle()]}, r"solvers\[0\]: a worker cannot rebuild Brittle: ValueError"),
        ({"solvers": [bowl, bowl]}, "duplicate solver label 'bowl'"),
        ({"solvers": [lambda problem: 0]}, r"must be callable as solve\(problem, stop"),
        ({"solvers": [{"name": descent(1), "params": {"shrink": np.ones(2)}}]}, "ndarray.*functools.partial"),
        ({"solvers": [object()]}, "neither a name nor a function"),
        ({"problems": [bowl]}, "needs a start"),
        ({"problems": {"ROSENBR", "BEALE"}}, "problems: a value of type set"),
        ({"stop": {"gtoll": 1}}, r"stop\['gtoll'\]: .*gtol"),
    ],
)
def test_what_cannot_run_is_refused_before_any_run(here, changes, message):
    with pytest.raises(InputError, match=message):
        run_on_one_core({"problems": ["ROSENBR"], "solvers": ["als"]} | changes, "out")
    assert not list(Path().glob("out/*.parquet"))


def test_a_mapping_has_the_runs_of_the_same_file(here):
    write(
        "e.yaml", "problems: [ROSENBR]\nsolvers: [{name: als, sweep: {sufficient_decrease: [0.1]}}]\nstop: {gtol: 1e-5}"
    )
    solvers = ({"name": "als", "sweep": {"sufficient_decrease": (0.1,)}},)
    runs = run_on_one_core({"problems": ("ROSENBR",), "solvers": solvers, "stop": {"gtol": 1e-5}})
    assert list(runs["run_id"]) == list(run_on_one_core("e.yaml")["run_id"])
