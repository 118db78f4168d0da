"""Work out a catalogue entry from the problem itself. Classification strings are sometimes wrong."""

import inspect
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from cutebench.problems.backends.compiled import EmbeddedProblem
from cutebench.problems.base import Params, Problem, Vector
from cutebench.problems.catalogue.entry import Entry
from cutebench.problems.compiler.programs import compile_structure
from cutebench.problems.sources.formula.collection import FORMULAS
from cutebench.problems.sources.s2mpj.installed import problem_source
from cutebench.problems.sources.s2mpj.reader import InterpretedElements, read_structure
from cutebench.problems.sources.s2mpj.setup import Setup
from cutebench.problems.squares import is_sum_of_squares
from cutebench.problems.structure import Structure


def describe_s2mpj(name: str) -> Entry:
    content = problem_source(name)
    source = content.decode()
    entry = Entry.of_text(name, "s2mpj", source)
    entry.checksum = zlib.crc32(content)
    structure = read_structure(source, [])
    problem = EmbeddedProblem(name, compile_structure(structure), lambda: InterpretedElements(source, []))

    def size(params: Params) -> tuple[int, int]:
        data = Setup(source, list(params.values())).data
        return data.n, data.m

    return _describe(entry, structure, problem, size)


def describe_formula(name: str) -> Entry:
    make = FORMULAS[name]
    defaults = {key: parameter.default for key, parameter in inspect.signature(make).parameters.items()}
    entry = Entry(name, "formula", defaults=defaults, known={key: [value] for key, value in defaults.items()})
    structure = make().structure()
    problem = EmbeddedProblem(name, compile_structure(structure))
    return _describe(entry, structure, problem, lambda params: (np.size(make(**params).x0), 0))


def _describe(entry: Entry, structure: Structure, problem: Problem, size: Callable[[Params], Any]) -> Entry:
    entry.n, entry.m, entry.fixed = problem.n, problem.m, len(structure.x0) - problem.n
    entry.equalities = int((problem.cons_lower == problem.cons_upper).sum())
    entry.interpreted = any(isinstance(block.function, str) for block in structure.element_blocks)
    entry.variable_size = _size_varies(entry, (len(structure.x0), problem.m), size)
    entry.sum_of_squares = is_sum_of_squares(structure)
    has_objective = len(structure.objective_groups) > 0
    degree = _degree(problem, problem.grad)
    entry.objective = ("constant", "linear", "quadratic", "other")[degree] if has_objective else "none"
    if problem.m:
        degree = _degree(problem, lambda x: problem.jac(x).data)
        entry.constraints = ("linear", "linear", "quadratic", "nonlinear")[degree]
    elif problem.has_bounds:
        entry.constraints = "bounds"
    return entry


def _size_varies(entry: Entry, default_size: tuple[int, int], size: Callable[[Params], Any]) -> bool:
    for name, default in entry.defaults.items():
        others = [value for value in entry.known[name] if value != default]
        for value in [*others[:1], default + 1, default - 1] if isinstance(default, int) else []:
            try:
                if size({**entry.defaults, name: value}) != default_size:
                    return True
            except (LookupError, ArithmeticError, ValueError):
                continue  # not a size that the problem has
    return False


def _degree(problem: Problem, derivative: Callable[[Vector], Vector]) -> int:
    """0, 1 or 2 if the derivative is zero, constant or affine along random segments, near and far; else 3."""
    rng = np.random.default_rng(0)
    degree = 0
    for reach in (0.01, 1.0, 100.0):
        a, b = problem.x0 + reach * (1 + np.abs(problem.x0)) * rng.standard_normal((2, problem.n))
        with np.errstate(all="ignore"):
            first, middle, last = derivative(a), derivative((a + b) / 2), derivative(b)
            scale = np.abs(first) + np.abs(last)
            rounding = 1e-9 * scale + 1e-13 * scale.max(initial=0)
            if not (np.isfinite(scale).all() and (np.abs(first + last - 2 * middle) <= rounding).all()):
                return 3
        degree = max(degree, 2 if (np.abs(first - last) > 1e-13 * scale).any() else int(first.any()))
    return degree
