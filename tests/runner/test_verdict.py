import numpy as np
import pytest
from helpers import run_on_one_core, write

from cutebench import Callables, Formula, load_problem
from cutebench.optimality import measure


def test_every_kind_of_call_is_counted_and_the_harness_s_are_not(here):
    write(
        "s.py",
        """
        from types import SimpleNamespace
        def solve(problem, stop):
            x = problem.x0
            problem.fun(x); problem.fun_grad(x); problem.grad(x); problem.grad(x)
            problem.hess(x); problem.hess_dense(x); problem.hessp(x, x); problem.cons(x); problem.jac(x)
            hessian = problem.hess_operator(x)
            hessian @ x; hessian @ x; hessian.matvec(x)
            problem.jac_structure(); problem.hess_structure(); problem.is_linear; stop.passes(x)
            y = [1.0, 2]
            problem.jac_values(x); problem.hess_values(x, y); problem.lagrangian_hess(x, y, objective_weight=2)
            problem.lagrangian_operator(x, y) @ x
            stop.report(x)
            return SimpleNamespace(x=x, nit=1, cg_iterations=4, restarts=2.5, note="not a number")
        """,
    )
    write("e.yaml", "problems: [HS71]\nsolvers: [s.py:solve]\nhistory: true\nrepeats: 2")
    row = run_on_one_core("e.yaml").iloc[0]
    assert row[["nfev", "ngev", "nhev", "nhvp", "ncev", "njev"]].tolist() == [2, 3, 4, 5, 1, 2]
    assert row[["iterations", "cg_iterations", "restarts", "f", "violation"]].tolist() == [1, 4, 2.5, 16, 12]
    assert np.isnan(row["filter_iterations"]) and "note" not in row


@pytest.mark.parametrize(
    ("scale", "gtol"), [("none", 1e-3), ("sqrt_n", 2**0.5 * 1e-3), ("initial_gradient", 0.2328677)]
)
def test_the_tolerance_arrives_scaled(here, scale, gtol):
    write("s.py", "def solve(problem, stop): return {'x': problem.x0, 'seen': stop.gtol}")
    write("e.yaml", f"problems: [ROSENBR]\nsolvers: [s.py:solve]\nstop: {{gtol: 1e-3, scale: {scale}}}")
    assert run_on_one_core("e.yaml")["seen"][0] == pytest.approx(gtol)


def test_pairs_that_a_solver_cannot_handle_and_an_unbounded_problem(here):
    write(
        "p.py",
        "import cutebench\nonly_f = cutebench.Callables(lambda x: x @ x, [1.0])\ndef falls(x): return -x[0] ** 4",
    )
    problems = "[p.py:only_f, {name: GENROSE, params: {N: 3000}}, HS71, {name: p.py:falls, x0: [1]}]"
    solver = "{name: more-sorensen, params: {factorisation: dense}}"
    write("e.yaml", f"problems: {problems}\nsolvers: [{solver}]\nlimits: {{memory_mb: 100}}")
    results = run_on_one_core("e.yaml")
    assert results["status"].tolist() == ["unsupported"] * 3 + ["unbounded"]
    for message, cause in zip(results["message"], ["gradient", "memory limit", "constraints", "f fell"], strict=True):
        assert cause in message


def test_under_bounds_the_gradient_is_projected():
    problem = load_problem(Formula(lambda x: x[0] + (x[1] - 1) ** 2, [1, 1], lower=[0, None]))
    assert measure(problem, np.array([0.0, 1]), 2).within(0)
    assert not measure(problem, np.array([-0.1, 1]), 2).within(0.01)
    assert measure(problem, np.array([1e20, 1]), 2).stationarity == 1


@pytest.mark.parametrize("norm", [2, np.inf])
def test_the_kkt_residual_needs_signs_complementarity_and_feasibility(norm):
    disc = {"cons": lambda x: [x @ x], "cons_upper": 2}
    for problem in map(load_problem, (Formula(sum, [0, 0], **disc), Callables(sum, [0, 0], **disc))):
        passes = [measure(problem, np.array([t, t]), norm, 1e-6).within(1e-6) for t in (-1.0, 1.0, -0.5, -2.0)]
        assert passes == [True, False, False, False]


def test_the_largest_entry_is_minimised_and_not_the_sum_of_squares():
    problem = load_problem(Formula(lambda x: 3 * x[0], [0, 0, 0], cons=lambda x: [sum(x)], cons_lower=0, cons_upper=0))
    assert measure(problem, problem.x0, np.inf, 1.6).stationarity == pytest.approx(1.5)


def test_a_large_constrained_problem_is_verified_too():
    n = 3000
    target = np.sin(np.arange(n))
    problem = load_problem(Formula(lambda x: (x - target) ** 2, np.zeros(n), cons=lambda x: x))
    assert measure(problem, np.minimum(target, 0), 2, 1e-8).within(1e-8)
    assert not measure(problem, np.zeros(n), 2, 1e-8).within(1e-8)
