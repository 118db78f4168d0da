"""The embedded back end against Fortran's values and against S2MPJ's own evaluator."""

import numpy as np
import pytest
from helpers import nightly
from reference_values import KNOWN_DIFFERENCES, disagreements, reference_rows
from s2mpj_oracle import S2mpjProblem

from cutebench import load_problem
from cutebench.config.experiment import read_experiment
from cutebench.problems import limits
from cutebench.problems.sources.s2mpj.installed import problem_source
from cutebench.problems.sources.s2mpj.reader import read_structure

CONSTRUCTS = {
    "element parameters": ["BARD", "OSBORNEB"],
    "internal variables": ["FMINSURF", "SCHMVETT"],
    "global parameters": ["HELIX", "TOINTGOR", "HS105"],
    "group parameters": ["DJTL", "BRKMCC", "PENALTY2", "HS101"],
    "branches": ["HS87", "HUBFIT", "DECONVB", "TOINTPSP", "CORE1", "DALLASS"],
    "quadratic term": ["ACOPP14", "STREG"],
    "loops": ["HS67"],
    "fixed variables": ["BIGGS3", "LMINSURF", "TORSION1"],
    "ranges": ["HS83", "CSFI1", "CAMSHAPE"],
    "no objective": ["BOOTH", "ARTIF"],
    "linear program": ["AGG"],
    "variables that only elements name": ["BROWNBS", "HS38"],
}
SPREAD = sorted({name for names in CONSTRUCTS.values() for name in names})
TABLE1 = {listed.spec.name for listed in read_experiment("table1", "embedded").problems}
INSTANCES = [
    instance
    for position, instance in enumerate(reference_rows())
    if (instance[0] in SPREAD or instance[0] in TABLE1 or position % 40 == 0) and instance[0] not in KNOWN_DIFFERENCES
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "instance",
    [each if each[0] in SPREAD else nightly(each) for each in INSTANCES],
    ids=lambda instance: "".join(instance),
)
def test_values_agree_with_fortran(instance):
    assert disagreements(instance) == []


WITHOUT_FORTRAN_VALUES = ["FERRISDC", "HAIFAS", "MATRIX2", "TARGUS", "n3PK", "HS68", "HS85", "HS88"]
OTHER_SIZES = {
    "GENROSE": {"N": 37},
    "CURLY10": {"N": 43},
    "FMINSURF": {"P": 9},
    "SPARSINE": {"N": 61},
    "MSQRTBLS": {"P": 4},
    "TORSION1": {"Q": 4, "C": 7.5},
    "CAMSHAPE": {"N": 19},
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", sorted({*SPREAD, *WITHOUT_FORTRAN_VALUES, *OTHER_SIZES}))
def test_every_entry_agrees_with_s2mpj_at_another_point(name):
    ours, oracle = load_problem(name, OTHER_SIZES.get(name)), S2mpjProblem(name, OTHER_SIZES.get(name))
    rng = np.random.default_rng(1)
    x = np.clip(ours.x0 + 0.05 * (1 + abs(ours.x0)) * rng.uniform(-1, 1, ours.n), ours.lower, ours.upper)
    v = rng.standard_normal(ours.n)
    pairs = [(ours.x0, oracle.x0)]
    if oracle.has_objective:
        hessian = oracle.hess(x).toarray()
        pairs += [*zip(ours.fun_grad(x), oracle.fun_grad(x), strict=True), (ours.fun(x), oracle.fun(x))]
        pairs += [(ours.hess(x).toarray(), hessian), (ours.hess_dense(x), hessian), (ours.hessp(x, v), hessian @ v)]
    if ours.m:
        pairs += zip((ours.cons(x), ours.jac(x).toarray()), oracle.cons_jac(x), strict=True)
    for actual, expected in pairs:
        np.testing.assert_allclose(actual, expected, rtol=1e-9, atol=1e-10 * max(1, np.abs(expected).max()))


def test_a_range_gives_a_constraint_its_second_bound():
    problem = load_problem("HS83")
    assert (problem.cons_lower.tolist(), problem.cons_upper.tolist()) == ([0, 0, 0], [92, 20, 5])


def test_files_in_the_older_dialect_give_their_newer_twin():
    old, new = load_problem("LEVYM"), load_problem("LEVYMONT8")
    x = np.linspace(-1, 2, 5)
    assert old.fun(x) == pytest.approx(new.fun(x))
    np.testing.assert_allclose(old.hess_dense(x), new.hess_dense(x))


@pytest.mark.parametrize(
    ("name", "n", "f0"),
    [("BIGGS5", 5, 1.62484244128), ("CHAINWOO", 4000, 14447054.1), ("NLMSURF", 5329, 81.19900741989)],
)
def test_the_formula_problems_of_table1(name, n, f0):
    problem = load_problem(name)
    assert (problem.n, problem.fun(problem.x0)) == (n, pytest.approx(f0, rel=1e-10))


def test_nlmsurf_has_cutests_boundary():
    problem = load_problem("NLMSURF", {"P": 75})
    assert problem.fun(problem.x0) == pytest.approx(81.19900741989, rel=1e-12)


@pytest.mark.parametrize(
    ("limit", "name", "what"),
    [("MAX_NAMES", "SENSORS", "variables, groups or elements"), ("MAX_ENTRIES", "KSSLS", "linear or quadratic terms")],
)
def test_the_set_up_is_held_to_the_limits(monkeypatch, limit, name, what):
    source = problem_source(name).decode()
    monkeypatch.setattr(limits, limit, 70**2)
    assert len(read_structure(source, [70]).x0) == 70
    monkeypatch.setattr(limits, limit, 70**2 - 1)
    for n in (70, 10_000):  # the second would reach the limit on trips, if it were not stopped on its way
        with pytest.raises(limits.TooLarge, match=f"more {what} than the limit of 4,899"):
            read_structure(source, [n])
