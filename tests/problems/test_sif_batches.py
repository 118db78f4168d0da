"""A loop of a SIF file gives the same problem, or the same refusal, in batches as step by step."""

import math
import random
from collections import Counter

import numpy as np
import pytest
from helpers import ROOT, nightly
from sif_writing import card, loop, sif, statement
from test_sif_limits import mutated

from cutebench import InputError
from cutebench.problems import limits
from cutebench.problems.sources.sif import batches, loops, unrolling
from cutebench.problems.sources.sif.reader import read_structure

SECTIONS = ("VARIABLES", "GROUPS", "CONSTANTS", "RANGES", "BOUNDS", "START POINT", "QUADRATIC")
SECTIONS += ("ELEMENT USES", "GROUP USES")


@pytest.fixture
def batches_run(monkeypatch):
    """The number of batches that were carried out in each section."""
    counts, run = Counter(), batches.Batches.run

    def counted(self, *arguments):
        progress = run(self, *arguments)
        counts[self.section] += 1
        return progress

    monkeypatch.setattr(batches.Batches, "run", counted)
    return counts


def outcome(text):
    """Every array of the structure as bytes, and the names, or else the refusal."""
    try:
        structure = read_structure(text, {}, "T.SIF", is_annotated=True)
    except InputError as error:
        return str(error)
    parts = [*structure.linear, *structure.weights]
    for record in (structure, structure.annotations, *structure.element_blocks, *structure.group_blocks):
        parts += [value for value in vars(record).values() if isinstance(value, np.ndarray)]
    names = structure.annotations.variable_names, structure.annotations.constraint_names
    return names, [(part.dtype, part.shape, part.tobytes()) for part in parts]


def same_both_ways(text, monkeypatch):
    monkeypatch.setattr(loops, "_MIN_BATCH", math.inf)
    expected = outcome(text)
    monkeypatch.setattr(loops, "_MIN_BATCH", 0)
    assert outcome(text) == expected, text
    return expected


def random_file(rng):
    """Random nested loops in every section. Indices stay between -1 and 12, and most names are declared for those."""
    pick = rng.choice

    def name(stem):
        return pick([f"{stem}({pick('IIJK')})"] * 5 + [f"{stem}2"])

    def number():
        return pick([0.1, -3, 2.5, 7, 1e-3])

    def real():
        return pick(["R", "S", "A1", name("A"), name("B")])

    def arithmetic():
        return pick(
            [
                card("IA", "K", pick("IJ"), pick([-1, 1])),
                card(pick(["I=", "I/"]), "K", pick("IJK"), "", "2"),
                card("IS", "K", "J", 9),
                card("IR", "L", "R"),
                card("RI", pick("RS"), pick("IJKL")),
                card("A" + pick("ASMD="), real(), real(), number()),
                card("A" + pick("+-*"), real(), real(), "", real()),
                card("A(", real(), pick(["SIN", "ARCTAN"]), "", real()),
            ]
        )

    def with_pairs(kind, subject, other):
        if rng.random() < 0.5:
            return card("Z" + kind, subject, other(), "", real())
        return card("X" + kind, subject, other(), number(), *pick([(), (other(), number())]))

    def element_use():
        element = f"F({(index := pick('IJK'))},{pick('IJ')})"
        uses = [card("ZV", element, "V", "", pick([f"X({index})"] * 20 + [name("X"), name("LATE")]))]
        uses += [with_pairs("P", pick([element, name("E")]), lambda: "P"), card("XP", element, "P", number())]
        return "\n".join(pick([[], [card("XT", element, pick(["T"] * 20 + ["U"]))]]) + rng.sample(uses, 3))

    makers = {
        "VARIABLES": lambda: pick([card("X", "Y(I,K)"), with_pairs("", name(pick("XY")), lambda: name("G"))]),
        "GROUPS": lambda: with_pairs(pick("NELG"), name(pick("GH")), lambda: pick([name("X")] * 4 + ["'SCALE'"])),
        "CONSTANTS": lambda: with_pairs("", "C", lambda: pick([name("G")] * 9 + ["'DEFAULT'"])),
        "RANGES": lambda: with_pairs("", "C", lambda: name("G")),
        "BOUNDS": lambda: pick(
            [
                card("X" + kind, "C", name("X"), value)
                for kind, value in zip("LUURPM", (-2, 3, 0, "", "", ""), strict=True)
            ]
        ),
        "START POINT": lambda: with_pairs(pick(["", "V"]), "C", lambda: name(pick("XXXG"))),
        "QUADRATIC": lambda: with_pairs("", name("X"), lambda: name("X")),
        "ELEMENT USES": element_use,
        "GROUP USES": lambda: pick(
            [
                with_pairs("E", name("G"), lambda: name("E")),
                card("XE", name("G"), "F(I,J)" if rng.random() < 0.1 else name("E")),
                with_pairs("P", name("G"), lambda: "Q"),
                card("XT", name("G"), "W"),
            ]
        ),
    }

    def nest(make, indices):
        body = [pick([make, make, arithmetic])() for _ in range(rng.randrange(1, 5))]
        if indices[1:] and rng.random() < 0.6:
            body.insert(rng.randrange(len(body) + 1), nest(make, indices[1:]))
        first, last, increment = pick([("1", "N", "1"), ("2", "N", "2"), ("N", "I", "-1"), ("2", "I", "1")])
        return loop(indices[0], last, card("DI", indices[0], increment), *body, first=first)

    def for_all(*body):
        return loop("M", "12", *body, first="-1")

    lines = [card("RE", "R", "", 1.5), card("RE", "S", "", -2), card("IE", "L", "", 4)]
    lines += [for_all(card("AI", "A(M)", "M"), card("AE", "B(M)", "", 0.3)), "GROUPS", for_all(card("XG", "G(M)"))]
    lines += ["VARIABLES", for_all(card("X", "X(M)")), "ELEMENT TYPE"]
    lines += [card(code, kind, key) for kind in "TU" for code, key in (("EV", "V"), ("EP", "P"))]
    lines += ["ELEMENT USES", card("T", "'DEFAULT'", "T")]
    lines += [for_all(card("ZV", "E(M)", "V", "", "X(M)"), card("XP", "E(M)", "P", 1))]
    lines += ["GROUP TYPE", card("GV", "W", "V"), card("GP", "W", "Q")]
    lines += ["GROUP USES", for_all(card("XP", "G(M)", "Q", 1), card("XE", "G(M)", "E(M)"))]
    for section in SECTIONS:
        lines += [section, nest(makers[section], "IJK")]
    functions = ["ELEMENTS      TEST", "INDIVIDUALS", card("T", "T"), *statement("F", "P*V"), card("T", "U")]
    functions += [*statement("F", "V"), "ENDATA", "GROUPS        TEST", "INDIVIDUALS", card("T", "W")]
    functions += [*statement("F", "Q*V"), "ENDATA"]
    return sif(*lines, functions=functions, N=6, I=3, J=2, K=1, **{"2": 2, "12": 12, "-1": -1})


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [60, nightly(300)])
def test_random_loops(monkeypatch, batches_run, rounds):
    rng, loaded = random.Random(rounds), 0
    for _ in range(rounds):
        monkeypatch.setattr(unrolling, "_MAX_WEIGHT", rng.choice([60, 10**6]))
        loaded += not isinstance(same_both_ways(random_file(rng), monkeypatch), str)
    assert rounds / 4 < loaded < rounds
    assert all(batches_run[section] > rounds / 10 for section in SECTIONS)


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [60, nightly(300)])
def test_mutated_files(monkeypatch, batches_run, rounds):
    monkeypatch.setattr(limits, "MAX_NAMES", 20_000)
    rng, every = random.Random(rounds), (ROOT / "tests" / "data" / "sif" / "EVERY.SIF").read_text()
    for _ in range(rounds):
        same_both_ways(mutated(rng.choice([every, random_file(rng)]), rng), monkeypatch)
    assert batches_run.total() > rounds


@pytest.mark.parametrize(("module", "limit"), [(limits, "MAX_NAMES"), (limits, "MAX_ENTRIES"), (loops, "MAX_STEPS")])
def test_a_limit_that_cannot_be_foreseen_is_refused_at_the_same_card(monkeypatch, batches_run, module, limit):
    monkeypatch.setattr(loops, "_STEPS_BETWEEN_CHECKS", 700)
    monkeypatch.setattr(unrolling, "_MAX_WEIGHT", 300)
    inner = [loop("J", "M", card("XE", f"{stem}(I,J)", "X", 1)) for stem in "FG"]
    nest = loop("I", "N", card("RI", "R", "I"), card("IR", "M", "R"), *inner, card("XE", "H(I)", "X", 1))
    text, refusals = sif("VARIABLES", card("", "X"), "GROUPS", nest, N=25), set()
    for most in range(40, 640, 23):
        monkeypatch.setattr(module, limit, most * (4 if limit == "MAX_STEPS" else 1))
        refusals.add(same_both_ways(text, monkeypatch).partition(":")[0])
    assert len(refusals) > 1
    assert batches_run["GROUPS"]


def test_a_long_loop_runs_in_batches_unless_a_trip_needs_the_one_before(batches_run):
    counting = loop("I", "N", card("IA", "K", "K", 2), card("X", "X(K)"))
    starting = loop("I", "N", card("IM", "K", "I", 2), card("RI", "R", "K"), card("Z", "START", "X(K)", "", "R"))
    structure = read_structure(sif("VARIABLES", counting, "START POINT", starting, N=1000, K=0), {}, "T.SIF")
    assert structure.x0.tolist() == list(range(2, 2001, 2))
    assert batches_run == {"START POINT": 1}
