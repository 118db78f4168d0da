"""pycutest's interface over our problems. `scripts/checks/pycutest_layer.py` holds it to the real one."""

import itertools
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import ROOT, write
from scipy.sparse import coo_matrix
from sif_writing import card

from cutebench import load_problem, pycutest

FORTRAN = {name: value for name in ("MASTSIF", "CUTEST") if (value := os.environ[f"HIDDEN_{name}"])}


def test_attributes_and_fixed_variables():
    free, whole = (pycutest.import_problem("ALLINITC", drop_fixed_variables=drops) for drops in (True, False))
    assert (free.n, free.m, free.n_full, free.n_fixed, free.nnzh, free.nnzj, whole.n) == (3, 1, 4, 1, 10, 2, 4)
    assert free.bl.tolist() == [-1e20, 1, -1e10]
    assert whole.bu.tolist() == [1e20, 1e20, 1, 2]
    x = np.array([0.1, 0.2, 0.3])
    assert free.obj(x) == whole.obj(free.free_to_all(x)) == pytest.approx(load_problem("ALLINITC").fun(x))
    assert whole.hess(free.free_to_all(x), np.ones(1))[:3, :3] == pytest.approx(free.hess(x, np.ones(1)))
    assert str(free) == "CUTEst problem ALLINITC (default params) with 3 variables and 1 constraints"
    plain = pycutest.import_problem("ROSENBR")
    assert plain.cl is plain.v0 is plain.cons(plain.x0) is plain.jprod(plain.x0) is plain.lagjac(plain.x0)[1] is None


@pytest.mark.parametrize("name", ["BOX2", "BIGGS3", "ALLINITU"])
def test_an_objective_of_a_few_groups_has_its_gradient(name):
    layer, plain = pycutest.import_problem(name), load_problem(name)
    f, gradient = layer.obj(layer.x0, gradient=True)
    assert f == layer.obj(layer.x0) == pytest.approx(plain.fun(plain.x0))
    assert gradient.tolist() == layer.grad(layer.x0).tolist() == pytest.approx(plain.grad(plain.x0))


@pytest.mark.parametrize(("efirst", "lfirst", "nvfirst"), list(itertools.product([False, True], repeat=3)))
def test_every_method_is_the_plain_problems_in_another_order(efirst, lfirst, nvfirst):
    plain, ours = pycutest.import_problem("HS114"), load_problem("HS114")
    p = pycutest.import_problem("HS114", efirst=efirst, lfirst=lfirst, nvfirst=nvfirst)
    columns = [plain.varnames().index(name) for name in p.varnames()]
    rows = [plain.connames().index(name) for name in p.connames()]
    kinds = list(zip(p.is_linear_cons & lfirst, p.is_eq_cons & efirst, strict=True))
    assert kinds == sorted(kinds, reverse=True)
    assert (columns != sorted(columns)) == nvfirst
    z, y = ours.x0 + 0.3, np.cos(np.arange(ours.m))
    x, v, d = z[columns], y[rows], np.sin(np.arange(p.n))
    f, g, c, jacobian = ours.fun(z), ours.grad(z)[columns], ours.cons(z)[rows], ours.jac(z).toarray()[rows][:, columns]
    hessian, of_f, of_last = (
        ours.lagrangian_hess(z, *weights).toarray()[columns][:, columns]
        for weights in ((y, 1), (0 * y, 1), (np.eye(p.m)[rows[-1]], 0))
    )
    last, of_lagrangian = p.m - 1, g + v @ jacobian
    for dense, sparse, arguments, wanted in [
        ("obj", "sobj", (x, True), (f, g)),
        ("grad", "sgrad", (x, last), (jacobian[last],)),
        ("cons", "scons", (x, last, True), (c[last], jacobian[last])),
        ("cons", "scons", (x, None, True), (c, jacobian)),
        ("lagjac", "slagjac", (x, v), (of_lagrangian, jacobian)),
        ("ihess", "isphess", (x,), (of_f,)),
        ("ihess", "isphess", (x, last), (of_last,)),
        ("gradhess", "gradsphess", (x, v, False), (g, jacobian, hessian)),
        ("lag", "lag", (x, v, True), (f + v @ c, of_lagrangian)),
    ]:
        for name in (dense, sparse):
            found = getattr(p, name)(*arguments)
            found = found if isinstance(found, tuple) else (found,)
            assert isinstance(found[-1], coo_matrix) == (name != dense)
            for own, true in zip(found, wanted, strict=True):
                assert np.squeeze(own.toarray() if isinstance(own, coo_matrix) else own) == pytest.approx(true)
    p.obj(p.x0), p.cons(p.x0)
    x += 1  # the points that products remember are copies
    assert p.hprod(d) == pytest.approx(hessian @ d)
    assert p.jprod(v, True) == pytest.approx(v @ jacobian)


def test_threads_may_share_a_problem():
    p = pycutest.import_problem("ENGVAL1", sifParams={"N": 1000})
    points = [p.x0 + k for k in range(2000)]
    wanted, interval = [p.obj(x, gradient=True)[1] for x in points], sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(lambda x: p.obj(x, gradient=True)[1], points))
    finally:
        sys.setswitchinterval(interval)
    assert np.array_equal(found, wanted)
    assert p.report()["g"] == 2 * len(points)


def test_counts_patterns_and_errors():
    p = pycutest.import_problem("HS71")
    patterns = {p.sphess(x, v).row.tobytes() for x, v in ((p.x0, np.ones(2)), (0 * p.x0, np.zeros(2)))}
    p.obj(p.x0, True), p.cons(p.x0), p.hprod(p.x0)
    counts = {name: count for name, count in p.report().items() if name[0] != "t"}
    assert len(patterns) == 1
    assert counts == {"f": 1, "g": 1, "H": 2, "Hprod": 1, "c": 1, "cg": 0, "cH": 2}
    for kind, text, call in [
        (RuntimeError, "x has wrong shape", lambda: p.obj(np.ones(3))),
        (RuntimeError, "v has wrong shape", lambda: p.hess(p.x0, np.ones(3))),
        (AssertionError, "v must be specified", lambda: p.hess(p.x0)),
        (AssertionError, "Invalid constraint index", lambda: p.cons(p.x0, -1)),
        (RuntimeError, "Did you mean .*ROSENBR", lambda: pycutest.import_problem("ROSENBROCK")),
        (RuntimeError, "-force", lambda: pycutest.import_problem("ARWHEAD", sifParams={"N": 7})),
        (RuntimeError, "parameter 'Q'", lambda: pycutest.import_problem("ARWHEAD", sifParams={"Q": 7})),
        (KeyError, "NONE", lambda: pycutest.problem_properties("NONE")),
    ]:
        with pytest.raises(kind, match=text):
            call()


def test_a_default_that_is_not_cutests_is_warned_of_and_the_cache_is_listed():
    with pytest.warns(UserWarning, match="S2MPJ's default size, not CUTEst's: N = 10, of 10, 100"):
        pycutest.import_problem("ARWHEAD")
    with warnings.catch_warnings(action="error"):
        assert pycutest.import_problem("ARWHEAD", "ALIAS", {"N": 7}, ["-force"]).n == 7
    assert ("ALIAS", {"N": 7}) in pycutest.all_cached_problems()
    pycutest.clear_cache("ALIAS", {"N": 7.0})
    assert [name for name, _ in pycutest.all_cached_problems() if name in ("ALIAS", "ARWHEAD")] == ["ARWHEAD"]


def test_searching_and_listing(capsys):
    found = pycutest.find_problems(objective="sum of squares", constraints="unconstrained", n=[2, 2], userN=False)
    assert "ROSENBR" in found
    assert {pycutest.problem_properties(name)["n"] for name in found} == {2}
    pycutest.print_available_sif_params("BRATU2D")
    assert {"P = 10 (int, n=P**2) ", "LAMBDA = 4 (float) [default]"} <= set(capsys.readouterr().out.splitlines())


@pytest.mark.parametrize(("name", "params", "entries"), [("BATCH", None, 178), ("NUFFIELD", {"N": 10}, 1168)])
def test_coefficients_that_are_or_sum_to_zero_take_no_room(name, params, entries):
    assert pycutest.import_problem(name, sifParams=params).nnzj == entries  # pycutest 1.8.2's


def test_mastsif_is_read_and_pycutest_is_not_imported(here):
    lines = [
        "NAME          MINE",
        "*   classification LLR2-AN-2-1",
        "VARIABLES",
        card("", "X", "INTEGER"),
        card("", "K", "'INTEGER'"),
    ]
    lines += ["GROUPS", card("N", "OBJ", "X", 1.0), card("G", "C", "K", 2.0)]
    lines += ["BOUNDS", card("UP", "B", "X", 1e30), "START POINT", card("M", "S", "C", 4.0)]
    write("sif/MINE.SIF", "\n".join([*lines, "ENDATA"]))
    script = """
import sys
from cutebench import pycutest
p = pycutest.import_problem("MINE")
print(pycutest.find_problems(), p.vartype, p.bu, p.v0, p.cu, p.connames(), "pycutest" in sys.modules)
"""
    output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"MASTSIF": "sif"}, text=True)
    assert output == "['MINE'] [0 2] [1.e+30 1.e+20] [4.] [1.e+20] ['C'] False\n"


@pytest.mark.skipif("MASTSIF" not in FORTRAN, reason="no Fortran CUTEst: MASTSIF is not set")
def test_it_agrees_with_pycutest(here):
    command = [sys.executable, ROOT / "scripts" / "checks" / "pycutest_layer.py", "HS114"]
    assert "agrees" in subprocess.check_output(command, env=os.environ | FORTRAN | {"PYCUTEST_CACHE": "."}, text=True)


def test_its_version_its_modules_and_parameters_as_text():
    assert pycutest.__version__ == "1.8.2"
    assert pycutest.problem_class.CUTEstProblem is pycutest.CUTEstProblem
    problem = pycutest.import_problem("GENROSE", sifParams={"N": "100"})
    assert (problem.n, problem.sifParams) == (100, {"N": "100"})
    assert ("GENROSE", {"N": 100}) in pycutest.all_cached_problems()
    pycutest.clear_cache("GENROSE", {"N": "1.0D2"})
    assert ("GENROSE", {"N": 100}) not in pycutest.all_cached_problems()
    with pytest.raises(RuntimeError, match="must be a whole number"):
        pycutest.import_problem("GENROSE", sifParams={"N": "many"})


def test_an_index_of_numpys_is_not_searched_for():
    class Counting(np.int64):
        comparisons = 0

        def __eq__(self, other):
            Counting.comparisons += 1
            return int(self) == other

    problem = pycutest.import_problem("LUKVLE1", sifParams={"N": 1000})
    assert problem.cons(problem.x0, Counting(900)) == problem.cons(problem.x0)[900]
    assert Counting.comparisons < 5
    for wrong in (np.int64(problem.m), -1, 0.5):
        with pytest.raises(AssertionError, match="Invalid constraint index"):
            problem.cons(problem.x0, wrong)
