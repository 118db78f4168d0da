"""Evaluations count wherever a solver makes them."""

import pytest
from helpers import ON_WINDOWS, not_on_windows, run_on_one_core, write
from toolchains import build, needs

pytestmark = pytest.mark.slow

SOLVERS = """
import multiprocessing, pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
import numpy as np
from scipy.optimize import minimize
import cutebench

FORK = 'fork' if 'fork' in multiprocessing.get_all_start_methods() else 'spawn'

def value(x): return PROBLEM.fun(x)

@contextmanager
def mapping(how, workers):
    if how == "plain":
        yield lambda points: list(map(value, points))
    elif how == "threads":
        with ThreadPoolExecutor(workers) as pool: yield lambda points: list(pool.map(value, points))
    elif how == "executor":
        with ProcessPoolExecutor(workers, multiprocessing.get_context(FORK)) as pool:
            yield lambda points: list(pool.map(PROBLEM.fun, points))
    else:
        with multiprocessing.get_context(how).Pool(workers) as pool:
            yield lambda points: pool.map(value if how == "fork" else PROBLEM.fun, points)

def bfgs(problem, stop, how, workers):
    global PROBLEM
    PROBLEM, steps = problem, 1e-6 * np.eye(problem.n)
    with mapping(how, workers) as values:
        def gradient(x):
            ahead, behind = np.reshape(values([*(x + steps), *(x - steps)]), (2, -1))
            return (ahead - behind) / 2e-6
        return minimize(problem.fun, problem.x0, jac=gradient, method="BFGS", options={"gtol": 1e-7}).x

def everything(problem, stop):
    x = problem.x0
    hessian = problem.hess_operator(x)
    stop.report(x), problem.hess(x)
    return stop.passes(x), hessian @ x, problem.fun_grad(x)[0]

def whole(problem, stop, how):
    with multiprocessing.get_context(how).Pool(1) as pool:
        passes, product, f = pool.apply(everything, (problem, stop))
        again = pool.apply(problem.hess_operator(problem.x0).matvec, (problem.x0,))
    assert not passes and f == problem.fun(problem.x0) and (product == again).all()
    return problem.x0

def ignores(problem, stop):
    with multiprocessing.get_context(FORK).Pool(1) as pool:
        while True:
            try: pool.apply(problem.fun, (problem.x0,))
            except Exception: pass

def own_copy(name): return cutebench.load_problem(name).fun(np.ones(3))
def loads_again(problem, stop):
    with multiprocessing.get_context("spawn").Pool(1) as pool: pool.apply(own_copy, (problem.name,))
"""
WAYS = ["plain", "spawn", "executor", "threads"] + ["fork"] * (not ON_WINDOWS)


def run(solvers, more, problems="[BOX3]"):
    write("s.py", SOLVERS)
    return run_on_one_core(write("e.yaml", f"problems: {problems}\nsolvers: {solvers}\n{more}"))


@pytest.mark.parametrize(
    ("workers", "more", "status"),
    [
        (2, "limits: {evaluations: 1000}", "solved"),
        (1, "limits: {evaluations: 40}", "evaluation_limit"),
        (1, "limits: {evaluations: 40}\nperturb: {noise: 1e-9}", "evaluation_limit"),
    ],
)
def test_a_pool_gives_the_counts_the_budget_and_the_best_point_of_a_plain_loop(here, workers, more, status):
    runs = run([{"name": "s.py:bfgs", "params": {"workers": workers}, "sweep": {"how": WAYS}}], more)
    assert (runs["status"] == status).all(), runs["message"].tolist()
    assert runs["nfev"].nunique() == runs["f"].nunique() == 1
    assert runs["nfev"][0] >= 40


def test_the_whole_interface_works_in_a_child_and_what_cannot_be_counted_fails(here):
    ways = ["spawn", "spawn"] if ON_WINDOWS else ["fork", "forkserver"]
    solvers = [{"name": "s.py:whole", "label": f"whole {k}", "params": {"how": way}} for k, way in enumerate(ways)]
    runs = run([*solvers, "s.py:ignores", "s.py:loads_again"], "limits: {evaluations: 7}")
    assert runs["status"].tolist() == ["stalled", "stalled", "evaluation_limit", "error"], runs["message"].tolist()
    assert runs.loc[:1, ["nfev", "ngev", "nhev", "nhvp"]].values.tolist() == [[2, 1, 1, 2]] * 2
    assert runs["nfev"][2] == 7
    assert "cannot be counted" in runs["message"][3]


FORKS = """
#include <sys/wait.h>
#include <unistd.h>
CUTEBENCH_SOLVER(solve) {
    for (int child = 0; child < 40; child++)
        if (!fork()) {
            double f, x[2] = {1, child == 3};
            for (int k = 0; k < 5; k++) problem->fun(x, &f);
            _exit(0);
        }
    while (wait(NULL) > 0) {}
    return CUTEBENCH_STALLED;
}
"""


@not_on_windows("it has no fork")
@needs("cc")
def test_children_that_c_forks_count_too(here):
    build(FORKS)
    assert run(["lib.so:solve"], "", "[ROSENBR]")["nfev"][0] == 200
    row = run(["lib.so:solve"], "limits: {evaluations: 199}", "[ROSENBR]").iloc[0]
    assert (row["nfev"], row["f"]) == (199, 0)


def test_a_built_in_method_called_by_a_users_solver_keeps_its_numbers(here):
    source = """
        from cutebench.solvers.methods.dfls import dfls
        from cutebench.solvers.methods.dfls import DflsSettings
        def solve(problem, stop): return dfls(problem, stop, DflsSettings())
        """
    write("mine.py", source)
    ours, theirs = run("[dfls, mine.py:solve]", "", "[ROSENBR]")[["cg_iterations", "filter_iterations", "nhvp"]].values
    assert ours.tolist() == theirs.tolist()
    assert ours.min() > 0
