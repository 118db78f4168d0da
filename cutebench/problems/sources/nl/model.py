"""What a .nl file and the files of names beside it hold, checked but not yet interpreted."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutebench.problems.base import Vector, free_variables
from cutebench.problems.structure import Entries, Indices

VARIABLE, CONSTANT = -1, -2  # the codes of tokens that are no operators


class Tokens(NamedTuple):
    """Expressions one after another, with each operator before its arguments."""

    codes: NDArray[np.int8]
    arguments: NDArray[np.int32]  # how many
    values: Vector  # a constant, or the number of a variable


class Expressions(NamedTuple):
    """The expressions in the order of the file, in which a defined variable comes before its uses."""

    tokens: Tokens
    lengths: Indices  # how many tokens each has
    is_definition: NDArray[np.bool_]
    numbers: Indices  # of its defined variable, or else its row. The objectives follow the constraints.
    linear: Entries  # the linear terms of defined variables, with a row for each expression


class ModelSummary(NamedTuple):
    is_free: NDArray[np.bool_]
    m: int
    objectives: int
    is_maximised: bool
    integers: tuple[int, ...]
    may_lack_digits: bool


@dataclass
class Model:
    """The content of a file. Only its first objective is used, and its integer variables are taken as continuous."""

    x0: Vector
    lower: Vector
    upper: Vector
    cons_lower: Vector
    cons_upper: Vector
    expressions: Expressions
    linear: Entries  # a row for each constraint, and then one for the objective
    moved_constants: dict[int, float]
    objectives: int
    is_maximised: bool
    integers: tuple[int, ...]
    may_lack_digits: bool

    def summary(self) -> ModelSummary:
        is_free, m = free_variables(self.lower, self.upper), len(self.cons_lower)
        return ModelSummary(is_free, m, self.objectives, self.is_maximised, self.integers, self.may_lack_digits)


class Names:
    """The names in the `.col` and `.row` files that a modelling language can write. `files` has them by ending."""

    def __init__(self, path: Path, n: int, m: int, objectives: int, files: Mapping[str, bytes]) -> None:
        self._path, self._n, self._m, self._objectives, self._files = path, n, m, objectives, files

    @cached_property
    def variables(self) -> tuple[str, ...] | None:
        return self._read(".col", (self._n,))

    @cached_property
    def constraints(self) -> tuple[str, ...] | None:
        """The names of the constraints, without those of the objectives that follow them in the file."""
        names = self._read(".row", (self._m, self._m + self._objectives))
        return None if names is None else names[: self._m]

    def variable(self, index: int) -> str:
        return self.variables[index] if self.variables else f"v{index}"

    def constraint(self, index: int) -> str:
        return self.constraints[index] if self.constraints else f"C{index}"

    def _read(self, ending: str, counts: tuple[int, ...]) -> tuple[str, ...] | None:
        if ending not in self._files:
            return None
        path = self._path.with_suffix(ending)
        text = self._files[ending].decode(errors="replace").replace("\r\n", "\n").replace("\r", "\n")
        names = tuple(text.removesuffix("\n").split("\n")) if text else ()
        if len(names) in counts:
            return names
        message = "%s has %d names where %s needs %d, so it is left unused"
        logging.getLogger("cutebench").warning(message, path.name, len(names), self._path.name, counts[-1])
        return None
