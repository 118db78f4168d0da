"""A Hessian that is compiled in the middle of a run is not charged to the solver."""

import textwrap

import pytest
from helpers import not_on_windows, run_on_one_core, write

# Importing it makes compiling take longer, and keep more memory, than the runs below may.
COSTLY_COMPILER = """
import multiprocessing, time
import numpy as np
from cutebench.problems.compiler import second_order

kept, compile_hessians = [], second_order.compile_hessians

def costly(given):
    kept.append(np.ones(150 * 2**17))
    end = time.process_time() + 0.4
    while time.process_time() < end: pass
    return compile_hessians(given)

second_order.compile_hessians = costly

def solve(problem, stop):
    x = problem.x0
"""
PROBLEMS = """
import numpy as np
from cutebench import Callables, Formula, load_problem

plain = Formula(lambda x: (x**4).sum(), np.ones(3), lower=-5)
system = Formula(lambda x: 0.0, np.ones(3), lower=-5, cons=lambda x: x**3, cons_lower=0, cons_upper=0)

def wrapped():
    inner = load_problem(plain)
    return Callables(inner.fun, inner.x0, grad=inner.grad, hess=inner.hess, lower=-5)
"""
IN_A_CHILD = "with multiprocessing.get_context('fork').Pool(1) as pool: pool.apply(problem.hess, (x,))"


def run(body, problem="p.py:plain", **more):
    write("p.py", PROBLEMS)
    write("s.py", COSTLY_COMPILER + textwrap.indent(f"{body}\nreturn dict(x=0 * x, compiled=len(kept))", "    "))
    limits = {"cpu_seconds": 0.3, "memory_mb": 100} | more.pop("limits", {})
    return run_on_one_core({"problems": [problem], "solvers": ["s.py:solve"], "limits": limits, **more}).iloc[0]


@pytest.mark.parametrize(
    ("body", "problem", "more"),
    [
        ("problem.hessp(x, x)", "p.py:plain", {}),
        ("problem.hess_structure()", "p.py:plain", {"perturb": {"permute": True, "start": 0.1}}),
        ("problem.hess_operator(x) @ x", {"name": "p.py:system", "form": "least_squares"}, {}),
        ("problem.hess(x)", "p.py:wrapped", {}),
        pytest.param(IN_A_CHILD, "p.py:plain", {}, marks=not_on_windows("it has no fork")),
    ],
)
def test_compiling_counts_against_neither_time_nor_memory(here, body, problem, more):
    row = run(body, problem, **more)
    assert (row["status"], row["compiled"]) == ("solved", 1), row["message"]


def test_a_first_order_run_compiles_no_hessian(here):
    row = run("problem.fun_grad(x); stop.passes(x)", repeats=2, history=True)
    assert (row["status"], row["compiled"]) == ("solved", 0)


def test_what_the_solver_held_before_still_counts(here):
    body = "a = np.ones(70 * 2**17); problem.hess(x); b = np.ones(70 * 2**17); time.sleep(0.15)"
    assert run(body)["status"] == "memory_limit"


@pytest.mark.slow
def test_compiling_counts_against_load_seconds(here):
    row = run(
        "second_order.compile_hessians = lambda given: time.sleep(60)\nproblem.hess(x)", limits={"load_seconds": 3}
    )
    assert row["message"].startswith("loading the Hessian exceeded the time limit of 3 s")
