import numpy as np
import pytest
from helpers import cli

from cutebench import Callables, load_problem
from cutebench.problems.check import check_derivatives


def verdicts(problem):
    return {finding.derivative: finding.verdict for finding in check_derivatives(load_problem(problem))}


@pytest.mark.parametrize("name", ["ROSENBR", "BARD", "HS71", "MEYER3", "MGH_GULF", "MGH_WATSON"])
def test_right_derivatives_pass(name):
    assert set(verdicts(name).values()) == {"ok"}


@pytest.mark.parametrize("name", ["GULF", "HIMMELBB", "HIMMELBF", "WATSON"])
def test_the_wrong_hessians_of_cutest_are_exposed(name):
    assert verdicts(name) == {"gradient": "ok", "Hessian product": "wrong", "Hessian matrix": "wrong"}


@pytest.mark.parametrize("name", ["SCOSINE", "VESUVIALS"])
def test_features_finer_than_most_steps_are_not_called_wrong(name):
    assert "wrong" not in verdicts(name).values()


@pytest.mark.parametrize("gradient", [lambda x: 0 * x, lambda x: [2 * x[0], 1.0], lambda x: x * np.nan])
def test_missing_and_invented_slopes(gradient):
    assert verdicts(Callables(lambda x: x[0] ** 2, [1, 2], gradient)) == {"gradient": "wrong"}


def test_a_users_wrong_gradient_and_jacobian():
    given = Callables(lambda x: x @ x, [1, 2], lambda x: 2.001 * x, cons=np.sin, jac=lambda x: np.diag(np.sin(x)))
    assert verdicts(given) == {"gradient": "wrong", "Jacobian": "wrong"}


def test_the_command_fails_on_a_wrong_derivative():
    assert "gradient ok" in cli("check", "ROSENBR", "bard")
    assert "1 of 2: GULF" in cli("check", "ROSENBR", "GULF", status=1)
