import numpy as np
import pytest
from helpers import write
from scipy import optimize

import cutebench
from cutebench.solvers.baselines import BASELINES

SCIPY = [name for name in BASELINES if name.startswith("scipy")]


@pytest.mark.parametrize("norm", [2, "inf"])
def test_each_stops_at_the_first_iterate_that_passes_our_test(here, norm):
    problems = "[ROSENBR, {name: DIXMAANB, params: {M: 2}}]"
    write("e.yaml", f"problems: {problems}\nsolvers: {SCIPY}\nstop: {{gtol: 1e-5, norm: {norm}}}\nhistory: true")
    results = cutebench.run("e.yaml")
    assert results["solved"].all(), results["message"].tolist()
    passing = (
        cutebench.load_history("results/e").groupby(["problem", "solver"])["grad_norm"].agg(lambda g: (g <= 1e-5).sum())
    )
    assert len(passing) == len(results) and (passing == 1).all()


def test_scipys_own_early_exits_are_off_and_our_test_costs_nothing(here):
    write("e.yaml", "problems: [ROSENBR]\nsolvers: [scipy:L-BFGS-B, scipy:Nelder-Mead]\nstop: {gtol: 1e-9}")
    limited_memory, simplex = cutebench.run("e.yaml").to_dict("records")
    problem = cutebench.load_problem("ROSENBR")
    by_default = optimize.minimize(problem.fun, problem.x0, jac=problem.grad, method="L-BFGS-B", options={"gtol": 1e-9})
    assert np.linalg.norm(by_default.jac) > 1e-9
    assert limited_memory["solved"] and limited_memory["ngev"] == limited_memory["nfev"]
    assert simplex["solved"] and simplex["ngev"] == 0


def test_constraints_are_honoured_or_refused(here):
    solvers = "[scipy:slsqp, scipy:trust-constr, scipy:L-BFGS-B, scipy:BFGS, dfls]"
    write("e.yaml", f"problems: [HS71, HS4]\nsolvers: {solvers}\nstop: {{gtol: 1e-5}}")
    results = cutebench.run("e.yaml")
    assert results["status"].tolist() == ["solved"] * 2 + ["unsupported"] * 3 + ["solved"] * 3 + ["unsupported"] * 2
    assert results["f"][:2].tolist() == pytest.approx([17.0140173] * 2, rel=1e-5)


def test_galahad(here):
    pytest.importorskip("galahad", reason="the extra `galahad` is not installed")
    problems = "[ROSENBR, BARD, {name: EXTROSNB, params: {N: 400}}]"
    write("e.yaml", f"problems: {problems}\nsolvers: [galahad:tru, galahad:arc]\nstop: {{gtol: 1e-4, norm: inf}}")
    results = cutebench.run("e.yaml")
    assert results["solved"].all() and (results["nhev"] > 0).all(), results["message"].tolist()
