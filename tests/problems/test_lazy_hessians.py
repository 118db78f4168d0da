"""Second-order code is compiled when it is first used, once, and without reading the source again."""

import copy
import pickle

import numpy as np
import pytest
from scipy import sparse

from cutebench import Formula, load_problem, pycutest
from cutebench.problems.backends.compiled import EmbeddedProblem
from cutebench.problems.compiler import second_order
from cutebench.problems.compiler.programs import compile_structure
from cutebench.problems.sources.source import S2mpjSource
from cutebench.problems.structure import Function
from cutebench.problems.symbolic.expr import Graph, on_parameters


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """A list that grows whenever Hessians are compiled, with an empty cache."""
    monkeypatch.setenv("CUTEBENCH_CACHE", str(tmp_path))
    found, compile_hessians = [], second_order.compile_hessians
    monkeypatch.setattr(second_order, "compile_hessians", lambda given: found.append(1) or compile_hessians(given))
    return found


def test_hessians_are_compiled_on_first_use_and_cached_without_the_source(compilations, monkeypatch):
    problem = load_problem("HS71", backend="embedded")
    x, y = problem.x0, np.ones(2)
    problem.fun_grad(x), problem.cons(x), problem.jac(x), problem.jac_structure(), problem.forget()
    assert not compilations
    monkeypatch.delattr(S2mpjSource, "structure")
    later = load_problem("HS71", backend="embedded")
    assert later.hess_dense(x)[0].tolist() == [2, 1, 1, 12]
    assert later.hess_values(x, y).tolist() == problem.hess_values(x, y).tolist()
    assert len(compilations) == 1


def test_residuals_need_no_hessian(compilations):
    problem = load_problem("ROSENBR")
    assert problem.residual_jac(problem.x0).shape == (2, 2)
    assert not compilations


def test_a_copy_shares_the_hessians_of_a_problem_that_is_not_cached(compilations):
    problem = load_problem(Formula(lambda x: (x**4).sum(), [1.0, 2.0]))
    other = copy.copy(problem)
    assert other.hessp(other.x0, np.ones(2)).tolist() == problem.hess(problem.x0).diagonal().tolist() == [12, 48]
    assert len(compilations) == 1


def test_the_pycutest_layer_compiles_hessians_on_first_use(compilations):
    first, second = (pycutest.import_problem("HS71") for _ in range(2))
    first.obj(first.x0, gradient=True), first.cons(first.x0, gradient=True)
    assert not compilations
    assert first.ihess(first.x0).tolist() == second.ihess(first.x0).tolist()
    assert len(compilations) == 1


def test_data_that_change_after_loading_do_not_reach_the_hessian():
    matrix = np.random.default_rng(0).normal(size=(20, 3))
    structure = Formula(lambda x: ((matrix @ x) ** 2).sum(), np.ones(3)).structure()
    problem = EmbeddedProblem("fit", compile_structure(structure))
    structure.linear.values[:] = 0
    np.testing.assert_allclose(problem.hess_dense(problem.x0), 2 * matrix.T @ matrix)


def test_a_deep_function_can_be_pickled():
    (value,) = Graph().symbols("param", 1)
    for _ in range(5000):
        value = value + 1.0
    function = pickle.loads(pickle.dumps(Function(value, [value], [2.0])))
    assert function.gradient[0] is function.value
    assert (on_parameters(function.value, np.ones((1, 1))).tolist(), function.hessian) == ([5001], [2.0])


@pytest.mark.parametrize("width", [9, 40, 110])
def test_a_matrix_of_overlapping_groups_is_the_product_of_its_parts(width):
    rng, n = np.random.default_rng(width), 500
    groups = [(start + np.arange(width), rng.normal(size=width)) for start in rng.integers(0, n - width, 12)]

    def terms(x):
        return [x[0] * x[-1], *((weights @ x[places]) ** 4 for places, weights in groups)]

    problem = load_problem(Formula(terms, np.ones(n), cons=lambda x: [x[1] * x[-2]]))
    for x in rng.normal(size=(2, n)):
        lower, factor, curvatures = problem.hess_parts(x)
        expected = (lower + sparse.tril(lower, -1).T + factor.T @ sparse.diags_array(curvatures) @ factor).toarray()
        assert factor.shape[0] == 12
        np.testing.assert_allclose(problem.hess(x).toarray(), expected, atol=1e-8)
        expected[1, -2] += 3
        expected[-2, 1] += 3
        np.testing.assert_allclose(problem.lagrangian_hess(x, [3.0]).toarray(), expected, atol=1e-8)
