"""What the SIF reader refuses for its size, and what it must still load."""

import math
import os
import random
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
import sif_writing
from helpers import ROOT, cli, nightly, not_on_windows, write
from sif_writing import card, loop, of_elements, sif

from cutebench import InputError, load_problem
from cutebench.problems import limits
from cutebench.problems.compiler.programs import compile_structure
from cutebench.problems.sources.sif import functions, loops
from cutebench.problems.sources.sif.reader import read_structure


def read(text):
    return read_structure(text, {}, "T.SIF")


def nested(depth, trips):
    heads = [card("DO", f"I{k}", "1", "", "N") for k in range(depth)]
    return sif("VARIABLES", *heads, card("X", "X(I0)"), card("ND"), N=trips)


PAST_A_LIMIT = {
    "depth": nested(9, 1),
    "trips": nested(1, 2_000_000_000),
    "square": nested(2, 1_000_000),
    "deep": nested(8, 100),
    "triangle": sif_writing.triangle(17_400),
    "variables": sif_writing.square_of_variables(8000),
    "many variables": sif_writing.square_of_variables(15_000),
    "entries": sif_writing.dense_matrix(4500),
    "parameters": sif(loop("I", "N", loop("J", "N", card("AE", "A(I,J)", "", 1))), N=3000),
    "derivatives": of_elements([f"({sif_writing.product_of(300, '+')})**3"], 300, 700),
    "types": of_elements(["V1"] * 1001),
    "nesting": of_elements(["(" * 61 + "V1" + ")" * 61]),
    "operations": of_elements([sif_writing.product_of(600)], 600),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_input_past_a_limit_is_refused_with_its_line(name):
    with pytest.raises(InputError, match=r"line \d+, field \d: .* limit of"):
        read(PAST_A_LIMIT[name])


def test_loops_are_counted_exactly(monkeypatch):
    monkeypatch.setattr(loops, "MAX_STEPS", 300 * 301 + 300 * 12)
    assert len(read(sif_writing.triangle(300)).x0) == 1
    with pytest.raises(InputError, match="limit of"):
        read(sif_writing.triangle(301))


def test_looking_ahead_leaves_the_integers_as_they_were():
    growing = loop("I", "N", card("IA", "K", "K", 2), loop("J", "K", card("X", "X(I,J)")))
    assert len(read(sif("VARIABLES", growing, N=4, K=0)).x0) == 2 + 4 + 6 + 8


@pytest.mark.parametrize("limit", ["MAX_NAMES", "MAX_STEPS"])
def test_limits_hold_where_they_cannot_be_foreseen(monkeypatch, limit):
    monkeypatch.setattr(limits if limit == "MAX_NAMES" else loops, limit, 150_000)
    inner = loop("J", "M", card("IA", "K", "K", 1), card("X", "X(K)"))
    text = sif(card("RE", "R", "", 1000), "VARIABLES", loop("I", "N", card("IR", "M", "R"), inner), N=100_000, K=0)
    with pytest.raises(InputError, match=r"line \d+.* limit of 150,000"):
        read(text)


def test_all_types_share_a_limit(monkeypatch):
    monkeypatch.setattr(functions, "MAX_OPERATIONS_OF_ALL", 3000)
    assert read(of_elements([sif_writing.long_sum(100)], 2)).element_count == 1
    with pytest.raises(InputError, match="limit of 3,000"):
        read(of_elements([sif_writing.long_sum(100)] * 3, 2))


def test_a_huge_file_is_not_read(here):
    with open("HUGE.SIF", "wb") as stream:
        stream.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MB"):
        load_problem("HUGE.SIF")


@pytest.mark.parametrize(
    "problem",
    ["{name: GENROSE, params: {N: 2000000000}, n: 5}", "{name: BIG.SIF, n: 5}"],
)
def test_a_dry_run_refuses_a_huge_problem(here, problem):
    write("BIG.SIF", sif_writing.square_of_variables(8000))
    write("e.yaml", f"problems: [{problem}]\nsolvers: [als]")
    assert "than the limit of" in cli("run", "e.yaml", "--dry-run", status=2)


@pytest.mark.parametrize(
    ("name", "params"), [("GENROSE", {"N": 1e30}), ("NLMSURF", {"P": 90_000}), ("CHAINWOO", {"NS": 2e9})]
)
def test_built_in_problems_have_limits_too(name, params):
    with pytest.raises(InputError, match="than the limit of"):
        load_problem(name, params)


def test_combinations_of_combinations_stay_small(here):
    rows = [card("DE", f"R{k}", f"R{k - 1}", 1, f"R{k - 2}", 1) for k in range(2, 60)]
    text = sif("VARIABLES", card("", "X"), "GROUPS", card("E", "R0", "X", 1), card("E", "R1", "X", 1), *rows)
    assert load_problem(write("FIB.SIF", text)).cons(np.ones(1))[[2, 9, -1]].tolist() == [2, 55, 1548008755920]


def test_a_horner_form_is_as_deep_as_its_parentheses(here):
    problem = load_problem(write("H.SIF", of_elements(["1D0+V1*(" * 60 + "1D0" + ")" * 60])))
    assert problem.fun(np.array([0.9])) == pytest.approx((1 - 0.9**61) / 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("uses", [1, nightly(5)])
def test_a_wide_product(here, uses):
    problem = load_problem(write("P.SIF", of_elements([sif_writing.product_of(150)], 150, uses)))
    x = 1 + np.sin(np.arange(problem.n)) / 10
    rows, v = x.reshape(uses, 150), np.cos(x)
    gradients = rows.prod(axis=1, keepdims=True) / rows
    np.testing.assert_allclose(problem.grad(x), gradients.ravel(), rtol=1e-12)
    hessian = problem.hess(x).toarray()
    np.testing.assert_allclose(hessian[-150:, -150:], np.outer(gradients[-1], 1 / rows[-1]) * (1 - np.eye(150)), 1e-11)
    np.testing.assert_allclose(problem.hessp(x, v), hessian @ v, rtol=1e-10)


@pytest.mark.nightly
def test_a_long_element(here):
    problem = load_problem(write("L.SIF", of_elements([sif_writing.long_sum(4000) + "+V1**5/V2**(-3)"], 2, 7)))
    x, k = np.linspace(0.5, 1.5, 14), np.arange(2, 4002)
    a, b = x[::2], x[1::2]
    angles = np.outer(a, k) + b[:, None]
    assert problem.fun(x) == pytest.approx(np.sin(angles).sum() + (a**5 * b**3).sum())
    np.testing.assert_allclose(problem.grad(x)[::2], np.cos(angles) @ k + 5 * a**4 * b**3, rtol=1e-7)
    np.testing.assert_allclose(problem.hess(x).diagonal()[1::2], 6 * a**5 * b - np.sin(angles).sum(axis=1), rtol=1e-7)


def mutated(text, rng):
    lines = text.split("\n")
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, other = rng.randrange(len(lines)), rng.choice(lines)
        line, column = lines[at], rng.randrange(50)
        extremes = ["1E999", "1E308", "-0", "nan", "'DEFAULT'", "(", "9999999999", "2000000000", "$", "\t", "é"]
        word = rng.choice([*other.split(), *extremes, " " * 9])
        start = rng.choice([1, 4, 14, 24, 39, 49, column])
        overwritten = line[:start].ljust(start) + word + line[start + len(word) :]
        lines[at : at + 1] = rng.choice([[], [line, line], [other, line], [line[:column]], [overwritten]])
    return "\n".join(lines)


def fuzz(name):
    """In a process of its own, which a file that takes too long or too much memory brings down."""
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (2 * 2**30, 2 * 2**30))
    limits.MAX_NAMES = 20_000  # a larger problem would be right, but slow
    text, rng, loaded = (ROOT / "tests" / "data" / "sif" / name).read_text(), random.Random(name), 0
    rounds = int(os.environ.get("FUZZ_ROUNDS", 600))
    for number in range(rounds):
        loops._MIN_BATCH = (1, math.inf)[number % 2]  # these files' loops are too short for batches otherwise
        signal.setitimer(signal.ITIMER_PROF, 30)
        try:
            structure = read_structure(mutated(text, rng), {}, name)
        except InputError as error:
            assert re.match(rf"{name}, line \d+", str(error)), error
            continue
        assert math.isfinite(abs(structure.x0).max(initial=0))
        assert (structure.lower <= structure.upper).all()
        if (loaded := loaded + 1) % 15 == 0:
            assert len(compile_structure(structure).vectors[0]) <= len(structure.x0)
    assert rounds / 10 < loaded < rounds


@pytest.mark.slow
@not_on_windows("it has no setrlimit or setitimer, which bound this test")
@pytest.mark.parametrize("name", [nightly("EVERY.SIF"), "QPS.SIF", nightly("FREE.SIF")])
def test_a_mutated_file_loads_or_is_refused_with_its_line(name):
    paths = os.pathsep.join(str(ROOT / folder) for folder in ("tests", "tests/problems", "scripts/benchmarks"))
    command = [sys.executable, "-W", "error", "-c", f"import test_sif_limits; test_sif_limits.fuzz({name!r})"]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
