"""Formulas whose operations on arrays are traced as one."""

import functools
import logging
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special

from cutebench import Formula, InputError, load_problem
from cutebench.problems.check import check_derivatives
from cutebench.problems.sources.formula import reader
from cutebench.problems.symbolic import table

N = 60  # long enough for the table to take its arrays whole
RANDOM = np.random.default_rng(0)
DENSE, DATA = RANDOM.normal(size=(40, N)), RANDOM.normal(size=N)
SPARSE = sparse.random_array((70, N), density=0.05, rng=RANDOM, format="csr")
FIRST, SECOND = RANDOM.integers(N, size=(2, 90))
COLUMN = pd.Series(DATA, index=np.arange(N) + 100)
POINT = RANDOM.uniform(0.5, 1.5, N)


def evaluations(problem, x):
    y = np.cos(np.arange(problem.m))
    return {
        "f": problem.fun(x),
        "gradient": problem.grad(x),
        "product": problem.hessp(x, x),
        "constraints": problem.cons(x),
        "Jacobian": problem.jac(x).toarray(),
        "Hessian": problem.lagrangian_hess(x, y).toarray(),
    }


def random_pair(random, length, depth):
    """A random array of this length, as a function of x and as a function of x and the place of one entry."""
    kind = random.choice(["slice", "index", "scalar", "dense", "sparse"]) if depth == 0 else random.integers(8)
    data = random.choice([0, 1, -1, 2, 0.5, *random.normal(size=9)], length)  # with the values that simplify
    if kind == "slice":
        start = random.integers(N - length + 1)
        return lambda x: x[start : start + length], lambda x, i: x[start + i]
    if kind == "index":
        places = random.integers(N, size=length)
        return lambda x: x[places], lambda x, i: x[places[i]]
    if kind == "scalar":
        k = random.integers(N)
        return lambda x: x[k] * data, lambda x, i: x[k] * data[i]
    if kind in ("dense", "sparse"):
        matrix = np.zeros((length, N))
        matrix[:, :3] = random.normal(size=(length, 3)) * (random.random((length, 3)) < 0.8)
        given = sparse.csr_array(matrix) if kind == "sparse" else matrix
        return lambda x: given @ x, lambda x, i: sum(matrix[i, k] * x[k] for k in range(3))
    (a, a_at), (b, b_at) = (random_pair(random, length, random.integers(depth)) for _ in range(2))
    return [
        (lambda x: a(x) + b(x) - data, lambda x, i: a_at(x, i) + b_at(x, i) - data[i]),
        (lambda x: a(x) * b(x), lambda x, i: a_at(x, i) * b_at(x, i)),
        (lambda x: data / (1 + a(x) ** 2), lambda x, i: data[i] / (1 + a_at(x, i) ** 2)),
        (lambda x: data * np.sin(a(x))[::-1], lambda x, i: data[i] * math.sin(a_at(x, length - 1 - i))),
        (lambda x: (2 + np.cos(a(x))) ** data, lambda x, i: (2 + math.cos(a_at(x, i))) ** data[i]),
        (lambda x: np.where(data > 0, -a(x), b(x)), lambda x, i: -a_at(x, i) if data[i] > 0 else b_at(x, i)),
        (lambda x: np.where(a(x) > 0.9, b(x), 3), lambda x, i: np.where(a_at(x, i) > 0.9, b_at(x, i), 3)),
        (lambda x: a(x) * b(x)[:3].sum(), lambda x, i: a_at(x, i) * sum(b_at(x, k) for k in range(3))),
    ][kind]


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=pytest.mark.slow if seed < 6 else pytest.mark.nightly) for seed in range(60)]
)
def test_arrays_and_loops_give_equal_values_and_derivatives(seed):
    random, length = np.random.default_rng(seed), 30
    (a, a_at), (b, b_at), (c, c_at) = (random_pair(random, length, 3) for _ in range(3))
    arrays = Formula(lambda x: np.sum(a(x) ** 2) + np.tanh(b(x).mean()), POINT, cons=c)
    loops = Formula(
        lambda x: [
            *(a_at(x, i) ** 2 for i in range(length)),
            math.tanh(sum(b_at(x, i) for i in range(length)) / length),
        ],
        POINT,
        cons=lambda x: [c_at(x, i) for i in range(length)],
    )
    found, expected = (evaluations(load_problem(formula), POINT) for formula in (arrays, loops))
    assert found["f"] == pytest.approx(arrays.fun(POINT), rel=1e-12)
    assert found["constraints"] == pytest.approx(c(POINT), rel=1e-12)
    for name, values in found.items():
        assert values == pytest.approx(expected[name], rel=1e-10, abs=1e-10), name


def assigned(x):
    padded = np.zeros(N + 2)
    padded[1:-1] = x
    inner = padded[1:-1]
    inner *= x  # which changes `padded` too
    padded[0] = x[3] * x[4]
    np.add.at(padded, FIRST, np.sin(x[SECOND]))
    return padded


def with_outputs(x):
    first, second = x * 3, np.empty(N)
    second.fill(1.0)
    np.clip(first, 2, 4, out=first)
    np.exp(np.asarray(x), second)
    np.asarray(second)[0] = 5
    return first, second


def in_another_order(x):
    grid = np.zeros((6, 10), order="F")
    grid.ravel(order="F")[:] = x
    return grid, (x.reshape(6, 10).T * 2).ravel("K")


def mixed(x):
    squares = x**2
    return [squares[i] * x[i + 1] if i % 2 else math.exp(squares[i]) for i in range(N - 1)] * DATA[1:]


WHOLE = {
    "dense": lambda x: [DENSE @ x, x[:40] @ DENSE, np.dot(DENSE, x), DENSE[:, :6] @ x.reshape(6, 10)],
    "sparse": lambda x: [SPARSE @ x**2, SPARSE.dot(x), x @ SPARSE.T, sparse.coo_matrix(SPARSE) * x],
    "sparse and a matrix": lambda x: [SPARSE[:, :30] @ x.reshape(30, 2), x.reshape(2, 30) @ SPARSE[:5, :30].T],
    "two unknown factors": lambda x: [x[:30].reshape(10, 3) @ x[30:].reshape(3, 10), np.outer(x[:5], x[5:11])],
    "stacked products": lambda x: DENSE.reshape(4, 200, 3)[:, :5] @ x[:24].reshape(4, 3, 2),
    "broadcasting": lambda x: (x[:, None] - DATA[:3]) ** 2 / x[:3],
    "axes": lambda x: [(z := x.reshape(3, 4, 5) ** 2).sum(1), z.mean(axis=(0, 2), keepdims=True), sum(z), z.T[1]],
    "extrema": lambda x: [np.max(z := x.reshape(30, 2), axis=1), z.min(1), np.clip(x, 0.8, None), x.clip(0.7, 1.2)],
    "a long maximum": lambda x: [x[:37].max(), np.prod(x[:35]), np.linalg.norm(x.reshape(30, 2), axis=1)],
    "moving": lambda x: [np.roll(x, 2) * x, np.diff(x, 2) ** 2, np.tile(x, 2)[::3], np.append(x, [0, 7.0])],
    "joining": lambda x: [np.concatenate([[0.0, x[1] ** 2], x, DATA]), np.stack([x, DATA]), np.array([x, x**2])],
    "padding": lambda x: [np.pad(x, 1), np.pad(x, (0, 2), constant_values=3), np.pad(x, 2, "wrap")],
    "conditions": lambda x: np.where((x > 0.8) & ~(x > 1.2) | (DATA > 1), np.logaddexp(0, x), x % 0.4),
    "data beside a scalar": lambda x: [np.where(x[0] > DATA, x[1] * DATA, DATA / x[2]), np.maximum(x[0], DATA)],
    "index arrays": lambda x: [np.bincount(FIRST, x[FIRST] * x[SECOND], N + 1), x[DATA > 0]],
    "sums of conditions": lambda x: [((x > 0.8) + (x > 1.1))[1:] * x[1:], ((x > 0.8).astype(float) + (x > 1)) * x],
    "columns of pandas": lambda x: [np.exp(COLUMN * x[0]), (COLUMN - x) ** 2],
    "functions of SciPy": lambda x: [special.expit(x - 1), special.erf(x), special.erfc(x), special.gammaln(x)],
    "a matrix that it makes": lambda x: sparse.diags_array([np.ones(N - 1), -2 * np.ones(N)], offsets=[1, 0]) @ x**2,
    "outputs": with_outputs,
    "the order of memory": in_another_order,
    "assignments": assigned,
    "loops beside arrays": mixed,
    "a branch": lambda x: x**2 if (x[:30] ** 3)[:3].sum() > 1 else -x,
    "functions without a rule": lambda x: [np.cumsum(x**2), np.trapezoid(x**2), np.polyval([1, 2, 3], x)],
}


def flat(result):
    return np.concatenate([np.ravel(part) for part in result])


@pytest.mark.slow
@pytest.mark.parametrize("function", WHOLE.values(), ids=WHOLE)
def test_an_operation_gives_what_numpy_does(function, monkeypatch, caplog):
    monkeypatch.setattr(reader, "_MANY_NODES", 0)
    problem = load_problem(Formula(lambda x: 0, POINT, cons=function))
    assert caplog.text == ""
    assert problem.cons(POINT) == pytest.approx(flat(function(POINT)), rel=1e-12)
    step = 1e-6 * DATA
    change = flat(function(POINT + step)) - flat(function(POINT - step))
    assert 2 * problem.jac(POINT) @ step == pytest.approx(change, abs=1e-11)


def calls_to_trace(n):
    matrix, data = sparse.eye_array(n) + sparse.eye_array(n, k=3), np.linspace(2, 3, n)

    def objective(x):
        return sum((matrix @ x - data) ** 2) + np.where(x > 0, x[::-1] * data, x[0]).sum() / (x @ x)

    formula, calls = Formula(objective, np.ones(n), cons=lambda x: np.diff(x) * x[1:]), []
    sys.setprofile(lambda *event: calls.append(None))
    try:
        formula.structure()
    finally:
        sys.setprofile(None)
    return len(calls)


def test_the_work_in_python_does_not_grow_with_the_arrays():
    calls_to_trace(1000)  # for the imports
    assert calls_to_trace(20_000) < 1.2 * calls_to_trace(2000)


def through_a_view(x):
    squares = x**2
    np.asanyarray(squares)[0] = 5
    return squares


def after_a_view(x):
    squares = x**2
    half = np.split(squares, 2)[0]
    squares[0] = 5
    return half


def in_place(x):
    square = x[:49].reshape(7, 7) * 2
    if x[0] > 0:  # an error on a branch must not pass for a function that is undefined there
        np.fill_diagonal(square, 5)
    return square


def insisting(x):
    assert isinstance(x, np.ndarray)
    return x**2


def insisting_with_outputs(x):
    return np.concatenate(with_outputs(insisting(x)))


def aligning(x):
    return ((x * COLUMN - COLUMN[::-1]) ** 2).to_numpy()


@pytest.mark.parametrize("function", [through_a_view, after_a_view, in_place, insisting_with_outputs, aligning])
def test_code_that_needs_a_true_array_is_traced_entry_by_entry(function, monkeypatch, caplog):
    monkeypatch.setattr(reader, "_MANY_NODES", 0)
    with caplog.at_level(logging.WARNING):
        problem = load_problem(Formula(function, POINT))
    assert problem.fun(POINT) == pytest.approx(function(POINT).sum())
    assert "entry by entry" in caplog.text


def test_a_function_of_another_library():
    problem = load_problem(Formula(lambda x: np.polynomial.chebyshev.chebval(x, [1, 2, 3]), POINT))
    assert problem.grad(POINT) == pytest.approx(2 + 12 * POINT)


def test_data_that_a_formula_keeps_serves_the_next_load():
    @functools.cache
    def weights():
        made = np.ones(N)
        made[:] = DATA
        return made

    for power in (2, 3):
        problem = load_problem(Formula(lambda x, power=power: (weights() + 7) * (x - 0.25) ** power, POINT))
        assert problem.fun(POINT) == pytest.approx((DATA + 7) @ (POINT - 0.25) ** power)
    assert weights() * 2 == pytest.approx(2 * DATA)


def test_sparse_matrices_that_the_formula_itself_imports():
    script = """
import cutebench
def f(x):
    import scipy.sparse
    return (scipy.sparse.eye_array(2) @ x) ** 2
print(cutebench.load_problem(cutebench.Formula(f, [1, 2])).fun([3, 4]))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "25.0"


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: x * (1j * DATA), "complex"),
        (lambda x: float((SPARSE @ x).sum()), r"at test_formula_arrays.py, line \d+: .* plain number"),
        (lambda x: x[x > 1], "chooses entries"),
    ],
)
def test_what_has_no_derivative_is_refused(function, cause):
    with pytest.raises(InputError, match=cause):
        load_problem(Formula(function, POINT))


def test_a_product_of_unlike_shapes_is_an_error():
    with pytest.raises(ValueError, match=r"\(40, 60\) and \(1,\)"):
        load_problem(Formula(lambda x: DENSE @ x[:1], POINT))


@pytest.mark.slow
def test_a_term_may_be_as_wide_as_in_a_file():
    gains, features = np.linspace(0, 1, 3000), np.random.default_rng(1).normal(size=(30, 1000)) / 30

    def objective(x):
        scores = features @ x.reshape(1000, 3)
        return gains @ x / np.sqrt(x @ x) + np.log(np.exp(scores).sum(axis=1)).sum() + np.prod(1 + x**2 / 3000)

    problem = load_problem(Formula(objective, x := np.cos(np.arange(3000))))
    assert problem.fun(x) == pytest.approx(objective(x))
    assert {finding.verdict for finding in check_derivatives(problem)} == {"ok"}


def test_sums_that_share_their_hash_stay_apart(monkeypatch):
    hashes = table._entry_hashes
    monkeypatch.setattr(
        table, "_entry_hashes", lambda nodes, weights, seed: hashes(nodes, weights, seed) * min(seed, 1)
    )
    assert load_problem(Formula(lambda x: 0, POINT, cons=lambda x: DENSE @ x)).cons(POINT) == pytest.approx(
        DENSE @ POINT
    )


@pytest.mark.slow
def test_a_long_sum_that_all_terms_share_is_computed_once():
    x = np.cos(np.arange(6000))  # written out for each term, the mean would pass the limit on terms
    problem = load_problem(Formula(lambda x: (x - x.mean()) ** 2, x, cons=lambda x: x**2 - x.sum()))
    assert problem.fun(x) == pytest.approx(len(x) * x.var())
    assert problem.grad(x) == pytest.approx(2 * (x - x.mean()))
    assert problem.hessp(x, x) == pytest.approx(2 * (x - x.mean()))
    assert problem.cons(x) == pytest.approx(x**2 - x.sum())
    assert problem.residuals(x) == pytest.approx(x - x.mean())
