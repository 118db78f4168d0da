"""AMPL's .nl files as problems."""

import logging
import math
import random
import re
import weakref
from decimal import ROUND_DOWN, Decimal
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, write
from nl_texts import POOLING, in_binary, of_objective

import cutebench
from cutebench import InputError, load_problem
from cutebench.problems import limits
from cutebench.problems.catalogue import Catalogue
from cutebench.problems.check import check_derivatives
from cutebench.problems.sources.nl import segments
from cutebench.problems.sources.nl.operators import OPERATORS
from cutebench.problems.sources.nl.reader import structure_of
from cutebench.problems.sources.nl.segments import read_model
from cutebench.problems.spec import specify


def read_structure(content, path):
    return structure_of(read_model(content, path), path.name)


def assert_is_pooling(problem):
    x, y, z = point = np.array([0.3, -1.1, 0.7])
    assert problem.fun(point) == pytest.approx((x + 2 * y + math.sin(z)) ** 2 - x * y - 0.125 * z)
    assert problem.cons(point) == pytest.approx([x * x + y * y + z, x - z])
    assert problem.x0.tolist() == [1.25, 0, 0.75]
    assert problem.is_linear.tolist() == [False, True]
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([-4, -np.inf, -np.inf], [np.inf, np.inf, 8])
    assert (problem.cons_lower.tolist(), problem.cons_upper.tolist()) == ([1, 0.5], [9, 0.5])


def has_right_derivatives(problem):
    return all(finding.verdict != "wrong" for finding in check_derivatives(problem, 1e-5))


def test_a_maximised_model_with_a_defined_variable_a_range_and_names(here, caplog):
    write("pooling.col", "flow[1]\nflow[2]\nquality\n")
    write("pooling.row", "ball\nbalance\nprofit\n")
    with caplog.at_level(logging.WARNING):
        problem = load_problem(write("pooling.nl", POOLING))
    assert "pooling.nl maximises its objective" in caplog.text
    assert_is_pooling(problem)
    assert has_right_derivatives(problem)
    assert (problem.variable_names, problem.constraint_names) == (
        ("flow[1]", "flow[2]", "quality"),
        ("ball", "balance"),
    )
    fixed = load_problem(write("pooling.nl", POOLING.replace("\n3\n1 8", "\n4 2\n1 8")))
    assert fixed.variable_names == ("flow[1]", "quality")
    assert fixed.cons([0, 0])[0] == 4
    write("pooling.col", "of\nanother\nmodel\naltogether\n")
    assert load_problem("pooling.nl").variable_names is None
    assert "4 names where pooling.nl needs 3" in caplog.text


@pytest.mark.parametrize(("form", "order"), [("b", "<"), ("b", ">"), ("z", "<"), ("h", "<")])
def test_the_binary_forms(here, form, order):
    Path("p.nl").write_bytes(in_binary(POOLING, form, order))
    assert_is_pooling(load_problem("p.nl"))


def test_line_ends_of_windows(here):
    Path("p.nl").write_bytes(POOLING.replace("\n", "\r\n").encode())
    assert_is_pooling(load_problem("p.nl"))


def test_numbers_are_converted_exactly_as_float_does(here):
    """There are enough of them for several batches."""
    rng = random.Random(0)
    words = ["-0", "-0.0", "1.", ".5", "+2", "1E+2", "007", "5e-324", "99999999.99999999", "0." + "3" * 40]
    for _ in range(20_000):
        size = rng.uniform(-1, 1) * 10.0 ** rng.randint(-9, 12)
        words += [f"{size:.{rng.randint(0, 10)}f}", f"{size:.{rng.randint(1, 17)}g}"]
    content = Path(of_objective("n0", words)).read_bytes()
    assert read_model(content, Path("f.nl")).x0.tobytes() == np.array([float(word) for word in words]).tobytes()


@pytest.mark.parametrize("blank", ["  ", "\t", " \f", " " * 100], ids=["two", "tab", "form feed", "many"])
def test_any_blanks_may_stand_around_the_fields(here, blank):
    header, body = POOLING.split("S4")
    text = header + "S4" + body.replace(" ", blank).replace("\n", blank + "\n").replace("\nv", "\nv" + blank)
    assert_is_pooling(load_problem(write("p.nl", text + "\n \n")))


@pytest.mark.parametrize("form", [str.encode, in_binary], ids=["text", "binary"])
def test_deeply_nested_sums_keep_their_signs(here, form):
    rng, x0 = random.Random(0), [0.3, -1.1, 0.7]
    before, after, value = [], [], 0.0
    for k in range(3000):
        term, size = f"o41 o2 n{k} v{k % 3}", math.sin(k * x0[k % 3])
        opening, closing, value = rng.choice(
            [
                ("o0", term, value + size),
                ("o1", term, value - size),
                (f"o1 {term}", "", size - value),
                ("o16", "", -value),
                (f"o54 3 {term}", "n2", size + value + 2),
            ]
        )
        before.append(opening)
        after.append(closing)
    path = Path(of_objective(" ".join(["o77", *reversed(before), "n0", *after]), x0))
    path.write_bytes(form(path.read_text()))
    assert load_problem(path).fun(x0) == pytest.approx(value**2, rel=1e-10)


def test_a_long_recursion_of_defined_variables(here):
    """Each adds a term to the one before, or only renames it. One in the middle is used a second time."""
    count, x0 = 3000, [0.3, -1.1]
    lines = Path(of_objective(f"o2 v{count + 1} v{count // 2}", x0)).read_text().splitlines()
    lines[9], definitions, values = f"0 0 {count} 0 0", [], list(x0)
    for k in range(2, count + 2):
        terms, expression, value = [
            ([], f"v{k - 1}", values[-1]),
            ([], f"o1 o41 o2 n{k} v0 v{k - 1}", math.sin(k * x0[0]) - values[-1]),
            (["1 0.5"], f"v{k - 1}", 0.5 * x0[1] + values[-1]),
        ][k % 3]
        definitions += [f"V{k} {len(terms)} 0", *terms, *expression.split()]
        values.append(value)
    problem = load_problem(write("f.nl", "\n".join([*lines[:10], *definitions, *lines[10:], ""])))
    assert problem.fun(x0) == pytest.approx(values[-1] * values[count // 2], rel=1e-10)


def test_a_first_load_scans_the_file_once_and_does_not_keep_its_model(here, monkeypatch):
    models = []

    def watched(*arguments):
        models.append(weakref.ref(model := read_model(*arguments)))
        return model

    monkeypatch.setattr(segments, "read_model", watched)
    monkeypatch.setenv("CUTEBENCH_CACHE", "empty cache")
    problem = load_problem(write("p.nl", POOLING))
    assert [model() for model in models] == [None]
    assert_is_pooling(problem)


def test_a_variable_without_a_start_begins_at_the_bound_nearest_to_zero():
    def start(bounds):
        text = POOLING.replace("b\n2 -4\n3\n1 8", bounds)  # only y has no start
        return read_structure(text.encode(), Path("p.nl")).x0.tolist()

    assert start("b\n2 2\n0 1 10\n1 8") == [1.25, 1, 0.75]
    assert start("b\n3\n1 -2\n3") == [1.25, -2, 0.75]
    assert start("b\n3\n0 -1 1\n3") == [1.25, 0, 0.75]


def test_round_takes_a_tie_to_the_even_number(here):
    problem = load_problem(of_objective("o57 v0 n0", [2.5]))
    assert [problem.fun([x]) for x in (2.5, 3.5, -2.5, 0.5, 2.51)] == [2, 4, -2, 0, 3]
    assert problem.grad([2.5]).tolist() == [0]


@pytest.mark.parametrize("decimals", [-1, 0, 1, 2])
def test_round_and_trunc_go_by_the_exact_value_as_in_ampls_library(decimals):
    """Python's `round` and that library both use Gay's conversion to decimals."""
    for x in (*(k / 200 for k in range(-70, 70)), 2.675, 1.005, 15.0, 25.0, -35.0, 0.49999999999999994):
        assert OPERATORS[57].build(x, float(decimals)) == round(x, decimals), x
        truncated = Decimal(repr(x)).quantize(Decimal(1).scaleb(-decimals), ROUND_DOWN)
        assert OPERATORS[58].build(x, float(decimals)) == float(truncated), x


# Those that Pyomo does not write, at a = 2.6 and b = −0.7.
OTHER_OPERATORS = {
    "o1 v0 v1": 3.3,
    "o4 v0 v1": math.fmod(2.6, -0.7),
    "o6 v0 v1": 3.3,
    "o6 v1 v0": 0,
    "o11 3 v0 n5 v1": -0.7,
    "o12 3 v0 n1 v1": 2.6,
    "o48 v1 v0": math.atan2(-0.7, 2.6),
    "o55 v0 v1": -3,
    "o57 o3 v0 n3 n2": 0.87,
    "o58 o3 v0 n-3 n1": -0.8,
    "o64 3 n-1 n-0.5 n2 n1 n4 v0": 2 + 4 * 1.6,
    "o64 3 n-1 n-0.5 n2 n1 n4 v1": -1 + 0.2,
    "o76 v0 n1.5": 2.6**1.5,
    "o77 v1": 0.49,
    "o78 n3 v1": 3**-0.7,
    "o79 v1": 1 / (1 + math.exp(0.7)),
    "o80 v1 n1.5": -(0.7**1.5),
    "o35 o20 o28 v1 v0 o29 v0 n3 v0 v1": -0.7,
    "o35 o34 o30 v0 v1 v0 v1": -0.7,
    "o35 o70 3 o22 v1 v0 o29 v0 n2 n1 v0 v1": 2.6,
    "o35 o71 3 o22 v0 v1 n0 o29 v0 n2 v0 v1": 2.6,
    "o35 o73 o22 v1 v0 o22 v0 v1 v0 v1": -0.7,
    "o35 o72 o22 v1 v0 n0 n1 v0 v1": -0.7,
    "o35 o29 v1 n0 o43 v1 o5 v1 s2": 0.49,
}


def test_the_operators_that_pyomo_does_not_write(here):
    """Each is a constraint of one file, which compiles sooner than a file for each."""
    m = len(OTHER_OPERATORS)
    lines = Path(of_objective("n0", [2.6, -0.7])).read_text().splitlines()
    lines[1] = f"2 {m} 1 0 0"
    for row, expression in enumerate(OTHER_OPERATORS):
        lines += [f"C{row}", *expression.split()]
    problem = load_problem(write("f.nl", "\n".join([*lines, "r", *["3"] * m, ""])))
    assert dict(zip(OTHER_OPERATORS, problem.cons(problem.x0), strict=True)) == pytest.approx(OTHER_OPERATORS)
    assert np.isfinite(problem.jac_values(problem.x0)).all()
    assert has_right_derivatives(problem)


@pytest.mark.slow
def test_each_operator_that_pyomo_writes(here):
    pyo = pytest.importorskip("pyomo.environ")
    from pyomo.repn.ampl import TextNLDebugTemplate

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), initialize=dict(enumerate([0.3, 1.7, -0.6])))
    a, b, c = model.x.values()
    model.shared = pyo.Expression(expr=a * b + 3 * c)
    bodies = {name: getattr(pyo, name)(b if name == "acosh" else a) + 2 * c for name in TextNLDebugTemplate.unary}
    bodies |= {
        "abs": abs(c),
        "quotient": a / b,
        "power": b**a + 2**c + c**3,
        "minus": -(a * b),
        "linear": a - 2 * b + 1,
    }
    bodies |= {"sum": a**2 + b**2 + c**2 + a * c, "defined": model.shared**2 + pyo.exp(model.shared)}
    for name, condition in {"lt": a < b, "le": b <= a, "eq": a == b, "and": pyo.inequality(0, a, 1)}.items():
        bodies[name] = pyo.Expr_if(condition, a * b, c**2)
    model.rows = pyo.Constraint(list(bodies), rule=lambda _, name: (-50, bodies[name], 50))
    model.cost = pyo.Objective(expr=model.shared * a + b + 7, sense=pyo.maximize)
    model.write("model.nl", io_options={"symbolic_solver_labels": True})
    problem = load_problem("model.nl")
    assert has_right_derivatives(problem)
    for shift in (0, 0.21):
        for variable in model.x.values():
            variable.value += shift
        x = [model.find_component(name).value for name in problem.variable_names]
        slacks = dict(zip(problem.constraint_names, problem.cons_upper - problem.cons(x), strict=True))
        assert slacks == pytest.approx({row.name: row.uslack() for row in model.rows.values()}, abs=1e-12)
        assert problem.fun(x) == pytest.approx(-pyo.value(model.cost))

    model.x[1].domain = pyo.Integers
    model.switch = pyo.Var(domain=pyo.Binary)
    model.link = pyo.Constraint(expr=model.switch <= a)
    model.write("model.nl", io_options={"symbolic_solver_labels": True})
    with pytest.raises(InputError, match=r"line 7: it has integer variables.*: x\[1\], switch$"):
        load_problem("model.nl")


def test_relaxed_binary_variables_get_their_bounds_and_other_integers_keep_theirs(here):
    path = of_objective("o5 v0 n2", [3, 0.5, 7])
    Path(path).write_text(Path(path).read_text().replace("0 3 0\n0 0 0 0\n0 0 0 0 0", "0 1 0\n0 0 0 0\n1 1 0 0 0"))
    with pytest.raises(InputError, match=r"`relax_integers: true`.*: v1, v2$"):
        load_problem(path)
    problem = load_problem(path, relax_integers=True)
    assert problem.lower.tolist() == [-np.inf, 0, -np.inf]
    assert problem.upper.tolist() == [np.inf, 1, np.inf]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("g3 1 1 0", "NAME POOLING", "line 1: this is no .nl file"),
        (" 3 2 1 1 1", " 3 2 1 1 1 1", "line 2: it has logical constraints"),
        (" 3 2 1 1 1", " 9999999 2 1 1 1", "line 2: it has more variables than the limit of 5,000,000"),
        (" 3 2 1 1 1", " 999999 2 1 1 1", "line 2: the file is too short for its 999,999 variables"),
        (" 0 0 0 0 0\n 5", " 0 0 1 0 0\n 5", "line 7: it has integer variables.*: y$"),
        (" 0 0 0 0 0\n 5", " 9 0 0 0 0\n 5", "line 7: it has more integer variables than"),
        (" 5 3\n", " 50000000 3\n", "line 8: it has more linear terms than the limit"),
        ("S4 1 scaling_factor", "F0 1 -1 gsl_sf_gamma", "line 11: it calls the imported function gsl_sf_gamma"),
        ("scaling_factor", "sosno", "line 11: it has special ordered sets"),
        ("o41\nv2", "o41\nv3", "line 17: the variable 3 does not exist, or is used before"),
        ("o41", "o74", "line 16: it uses the operator alldiff"),
        ("o41", "o7", "line 16: there is no operator 7"),
        ("C1\nn0", "C0\nn0", "line 26: the segment C0 comes twice"),
        ("C1\nn0", "C1\nnnan", "line 27: expected a number, but found 'nan'"),
        ("0 1.25", "0 1_25", "line 39: expected a whole number, a number"),
        ("2 0.75", "3 0.75", "line 40: there is no variable 3"),
        ("4 0.5", "5 1 2", "line 43: balance is a complementarity condition"),
        ("2 -4", "0 2 1", "line 45: the bounds of x admit no value"),
        ("o41", "o54\no", "line 17: expected a whole number, but found 'o'"),
        ("C1\nn0", "C1\nn0\nn?", "line 28: 'n' stands where a segment should begin"),
        ("C1\nn0", "C1\no0\nn0\nC7", "line 29: 'C' stands where a number, a variable or an operator should"),
        ("0 1\n1 2\n", "3 1\n1 2\n", "line 15: the variable 3 does not exist"),
        ("J1 2\n0 1\n2 -1", "J1 2\n0 1\nJ9 1", "line 57: expected a whole number, a number, but found 'J9 1'"),
        ("J1 2\n0 1\n2 -1", "J1 2\n0 1\n0 inf\nC0", "line 57: the variable 0 is listed twice"),
        ("J1 2", f"J1 {10**30}", f"line 55: a count of {10**30} is not possible"),
        ("J1 2\n0 1\n2 -1\n", "", "3 entries in its J segments where its header has 5"),
    ],
)
def test_what_is_refused_is_named_with_its_line(here, old, new, message):
    write("p.col", "x\ny\nz\n")
    write("p.row", "ball\nbalance\nprofit\n")
    assert POOLING.count(old) == 1
    with pytest.raises(InputError, match=f"^p.nl, .*{message}"):
        load_problem(write("p.nl", POOLING.replace(old, new)))


def test_the_limit_on_operations(here, monkeypatch):
    monkeypatch.setattr(limits, "MAX_OPERATIONS", 10)
    with pytest.raises(InputError, match=r"p\.nl cannot be compiled: it has more than 10 operations"):
        read_structure(POOLING.encode(), Path("p.nl"))


@pytest.mark.parametrize("content", [POOLING.encode(), in_binary(POOLING)], ids=["text", "binary"])
def test_a_file_that_is_cut_short_anywhere_is_refused(content):
    for length in range(len(content.removesuffix(b".125\n"))):  # the next test cuts the last number
        with pytest.raises(InputError, match=r"^p\.nl, (line|byte) \d+: "):
            read_structure(content[:length], Path("p.nl"))


def test_a_file_without_its_last_newline_is_read_and_any_cut_in_its_last_number_is_warned_of(here, caplog):
    assert_is_pooling(load_problem(write("p.nl", POOLING[:-1])))
    for cut in range(1, len("0.125\n")):
        specify(str(write(f"cut{cut}.nl", POOLING[:-cut])), None, Catalogue())
        assert f"cut{cut}.nl ends without a newline" in caplog.text
    specify(str(write("commented.nl", POOLING[:-1] + "#z")), None, Catalogue())
    assert "commented.nl ends" not in caplog.text


@pytest.mark.parametrize("content", [POOLING.encode(), in_binary(POOLING)], ids=["text", "binary"])
@pytest.mark.slow
def test_a_damaged_file_is_read_or_refused_with_its_place(content):
    rng, refused = random.Random(0), 0
    words = [
        b"",
        b"\n",
        b"-1",
        b"0",
        b"1e999",
        b"9" * 30,
        b"o54\n",
        b"o64\n2\n",
        b"n0\n",
        b"v3\n",
        b"\xff" * 4,
        b"h3:abc\n",
    ]
    for _ in range(1500):
        damaged = content
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(damaged))
            new = rng.choice([*words, rng.randbytes(1), b"%d" % rng.randrange(90), damaged[start : start + 20]])
            damaged = damaged[:start] + new + damaged[start + rng.randint(0, 3) :]
        try:
            structure = read_structure(damaged, Path("p.nl"))
        except InputError as error:
            assert re.match(r"p\.nl(, (line|byte) \d+:| cannot be compiled)", str(error))
            refused += 1
        else:
            assert (structure.lower <= structure.upper).all()
            assert np.isfinite(structure.x0).all()
    assert 1000 < refused < 1500


@pytest.mark.slow
def test_an_experiment_keeps_the_file_and_says_that_it_was_negated(here):
    write("models/pooling.nl", POOLING)
    write("e.yaml", "problems: [models/pooling.nl]\nsolvers: [scipy:SLSQP, trifilter]\nstop: {gtol: 1e-5}")
    runs = cutebench.run("e.yaml", jobs=1)
    assert runs["solved"].all()
    assert set(runs["problem"]) == {"pooling"}
    assert set(runs["backend"]) == {"nl"}
    assert re.search(r"pooling +3 +2 +other +quadratic +\[.nl file\]", cli("problems", "models/pooling.nl"))
    write("models/pooling.nl", POOLING.replace("0 1 9", "0 4 9"))
    assert "none wrong, of 2 runs" in cli("verify", "results/e")
    assert "minimise the negative of the objective" in " ".join(cli("describe", "results/e").split())
    assert cutebench.run("results/e", "again", jobs=1)["f"].tolist() == runs["f"].tolist()
    assert cutebench.run("e.yaml", jobs=1)["f"].tolist() != runs["f"].tolist()
    write("models/pooling.nl", POOLING[:-7])
    assert re.search(r"e.yaml, line 1.*pooling.nl, line 61", " ".join(cli("run", "e.yaml", status=2).split()))
