import ctypes
import platform

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cutebench import Formula, load_problem
from cutebench.problems.compiler import jit
from cutebench.problems.symbolic import expr


def elementwise(function, count, arity=1):
    def constraints(x):
        return function(*x.reshape(arity, count))

    return load_problem(Formula(lambda x: x[0], np.ones(arity * count), cons=constraints)).cons


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high), 400))


def angles(rng):
    near_zeros = np.pi / 2 * np.round(log_uniform(rng, 1, 1e9))
    return [np.concatenate([rng.uniform(-7, 7, 400), near_zeros, -log_uniform(rng, 1e-300, 1e300)])]


def powers(rng):
    bases = np.concatenate([log_uniform(rng, 1e-300, 1e300), rng.uniform(0.5, 2, 400), 1 + log_uniform(rng, 1e-15, 1)])
    return [bases, rng.uniform(-705, 705, 1200) / np.log(bases)]


@pytest.mark.parametrize(
    ("ours", "exact", "sample"),
    [
        (np.sin, mpmath.sin, angles),
        (np.cos, mpmath.cos, angles),
        (np.exp, mpmath.exp, lambda rng: [np.append(rng.uniform(-746, 709.7, 800), rng.uniform(-1, 1, 400))]),
        (np.log, mpmath.log, lambda rng: [np.append(log_uniform(rng, 1e-320, 1e308), rng.uniform(0.5, 2, 800))]),
        (np.power, mpmath.power, powers),
    ],
)
def test_vector_functions_are_within_two_units_in_the_last_place(ours, exact, sample):
    arguments = sample(np.random.default_rng(0))
    results = elementwise(ours, 1200, len(arguments))(np.concatenate(arguments))
    with mpmath.workprec(120):
        errors = [abs(exact(*own) - r) / np.spacing(abs(r)) for r, *own in zip(results, *arguments, strict=True)]
    assert max(errors) <= 2


SPECIAL = [0.0, -0.0, 1.0, -1.0, -2.0, 0.5, 3.0, np.inf, -np.inf, np.nan, 5e-324, 1e308, -1e308, 710.0, -746.0, 1e22]


@pytest.mark.parametrize("function", [np.sin, np.cos, np.exp, np.log, np.power])
def test_vector_functions_treat_special_values_as_the_c_library_does(function):
    arguments = [grid.ravel() for grid in np.meshgrid(SPECIAL, SPECIAL)][: function.nin]
    with np.errstate(all="ignore"):
        expected = function(*arguments)
    results = elementwise(function, len(expected), function.nin)(np.concatenate(arguments))
    np.testing.assert_allclose(results, expected, rtol=1e-15)


@st.composite
def index_tables(draw):
    """For each term, its variables: evenly spaced, in rows of a grid, shared or at random."""
    count, rng = draw(st.sampled_from([3, 9, 16, 37, 100, 203])), np.random.default_rng(draw(st.integers(0, 99)))
    members, stride = np.arange(count), draw(st.integers(1, 5))
    even = stride * members + draw(st.sampled_from([0, 7])) * (members // 25)
    offsets = st.integers(0, 45)
    kinds = [offsets.map(even.__add__)] * 3 + [offsets.map(lambda k: np.full(count, k)), st.just(rng.permutation(even))]
    return np.column_stack(draw(st.lists(st.one_of(kinds), min_size=2, max_size=12))), rng


@pytest.mark.slow
@settings(max_examples=40, deadline=None)
@given(index_tables(), st.booleans(), st.booleans())
def test_any_pattern_of_variables_gives_the_derivatives_of_the_formula(drawn, has_fixed, is_constrained):
    table, rng = drawn
    n, weights = table.max() + 1, rng.uniform(0.5, 1, table.shape)
    x, y = rng.uniform(-1, 1, n), rng.standard_normal(len(table)) if is_constrained else np.ones(len(table))
    is_free = ~(has_fixed & (rng.random(n) < 0.1) & (np.arange(n) > 0))

    def terms(x):
        return np.cos((weights * x[table] ** 2).sum(axis=1))

    definition = {"fun": lambda x: 0 * x[0], "cons": terms} if is_constrained else {"fun": lambda x: terms(x).sum()}
    bounds = {"lower": np.where(is_free, -9, x), "upper": np.where(is_free, 9, x)}
    problem = load_problem(Formula(x0=x, **definition, **bounds))

    squares = np.zeros((len(table), n))
    np.add.at(squares, (np.arange(len(table))[:, None], table), weights)
    inner, inner_jacobian = squares @ x**2, (2 * squares * x)[:, is_free]
    jacobian = -np.sin(inner)[:, None] * inner_jacobian
    hessian = np.diag(-2 * (y * np.sin(inner)) @ squares[:, is_free]) - inner_jacobian.T * y * terms(x) @ inner_jacobian
    own, multipliers, v = x[is_free], y[: problem.m], rng.standard_normal(problem.n)
    for _ in range(2):  # the second time over what the first left in the workspace
        pairs = [
            (problem.lagrangian_hess(own, multipliers).toarray(), hessian),
            (problem.lagrangian_operator(own, multipliers) @ v, hessian @ v),
            (problem.cons(own), terms(x)) if is_constrained else (problem.fun(own), terms(x).sum()),
            (problem.jac(own).toarray(), jacobian) if is_constrained else (problem.grad(own), y @ jacobian),
        ]
        for result, expected in pairs:
            np.testing.assert_allclose(result, expected, atol=1e-10)
        problem.lagrangian_operator(np.full(problem.n, np.nan), multipliers) @ np.full(problem.n, np.inf)
        problem.fun_grad(np.full(problem.n, np.nan))


@pytest.mark.parametrize("n", [4, 3000])
def test_an_infinite_derivative_of_a_fixed_variable_stays_out(n):
    x, upper = np.append(0.0, np.ones(n - 1)), np.append(0.0, np.full(n - 1, 9))
    problem = load_problem(Formula(lambda x: ((np.sqrt(x[:-1]) * x[1:] + x[1:]) ** 2).sum(), x, lower=0, upper=upper))
    product = problem.hessp(x[1:], x[1:])
    assert np.isfinite(product).all()
    assert np.isfinite(problem.grad(x[1:])).all()
    np.testing.assert_allclose(product, problem.hess(x[1:]) @ x[1:])


@pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64") or not jit.has_fma(), reason="compares x86 instruction sets"
)
@pytest.mark.parametrize(
    ("name", "params", "features"),
    [("GENROSE", {"N": 1003}, "+sse2"), ("SINQUAD", {"N": 1003}, "+avx,+fma"), ("SCHMVETT", {"N": 999}, "+avx,+fma")],
)
def test_results_have_the_same_bits_at_every_vector_width(name, params, features, monkeypatch, tmp_path):
    def results():
        problem = load_problem(name, params, "embedded")
        x = problem.x0 + 0.1 * np.cos(np.arange(problem.n))
        return np.hstack([*problem.fun_grad(x), problem.hessp(x, x), problem.hess(x).data])

    widest = results()
    monkeypatch.setenv("CUTEBENCH_CACHE", str(tmp_path))
    monkeypatch.setattr(jit, "_cpu", lambda: ("x86-64", features))
    assert results().tobytes() == widest.tobytes()
    assert list(tmp_path.rglob(f"{name}*"))


@pytest.mark.parametrize(
    ("name", "params"),
    [("SPARSINE", {"N": 2000}), ("EIGENALS", {"N": 20}), ("NCB20", {"N": 1000}), ("CRAGGLVY", {"M": 499})],
)
def test_many_products_at_one_point_go_through_a_stored_matrix_and_repeat_exactly(name, params):
    problem = load_problem(name, params)
    x, v = problem.x0 + 0.1 * np.sin(np.arange(problem.n)), np.cos(np.arange(problem.n))
    rounds = []
    for _ in range(2):
        problem.forget()
        hessian = problem.hess_operator(x)
        rounds.append([hessian @ v for _ in range(201)])
        problem.hess(problem.x0)
        rounds[-1].append(hessian @ v)
    assert np.array_equal(*rounds)
    assert not np.array_equal(rounds[0][0], rounds[0][-1])
    for product in (rounds[0][0], *rounds[0][-2:]):
        np.testing.assert_allclose(product, problem.hess(x) @ v, atol=1e-12 * abs(product).max())
    np.testing.assert_allclose(problem.hessp(2 * x, v), problem.hess(2 * x) @ v, atol=1e-10 * abs(product).max())


@pytest.mark.parametrize("op", [*expr.UNARY, *expr.SPECIAL])
def test_a_kernel_reaches_each_function_of_the_c_library_from_a_large_frame(op):
    kinds = expr.SPECIAL.get(op, "d")
    values = [2 if kind == "i" else 1.25 if op == "acosh" else 0.75 - 0.25 * k for k, kind in enumerate(kinds)]
    types = ["i32" if kind == "i" else "double" for kind in kinds]
    text = f"""
        declare double @{op}({", ".join(types)})
        define double @kernel() nounwind {{
          %frame = alloca [20000 x double]
          %value = call double @{op}({", ".join(map("{} {}".format, types, values))}) nobuiltin
          store volatile double %value, ptr %frame
          ret double %value
        }}"""
    code = jit.LoadedCode(jit.object_code(text))
    found = ctypes.CFUNCTYPE(ctypes.c_double)(code.address("kernel"))()
    assert found == pytest.approx(expr.ON_NUMBERS[op](*values), rel=1e-14)
