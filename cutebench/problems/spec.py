"""`ProblemSpec`, and how one is made from a problem's name and options."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutebench.common.waiting import still
from cutebench.errors import InputError
from cutebench.known.names import cutest_name
from cutebench.problems.backends import pycutest as fortran
from cutebench.problems.base import Params
from cutebench.problems.catalogue import Catalogue
from cutebench.problems.catalogue.entry import Entry
from cutebench.problems.catalogue.parameters import stated_range
from cutebench.problems.catalogue.sizes import at_size
from cutebench.problems.sources.problem_file import ProblemFile
from cutebench.problems.sources.pyomo_model import model_file, model_name
from cutebench.problems.sources.source import file_source, is_problem_path
from cutebench.usercode.objects.code import PREFIX
from cutebench.usercode.python import PythonCode, capture_python


@dataclass(frozen=True)
class ProblemSpec:
    """All that decides what a problem computes. It holds no native state, so it can go to any worker.

    `file` is None for a problem that pycutest finds by name, whose identity does not cover its content.
    """

    name: str
    backend: str
    params: Params = field(default_factory=dict)
    x0: tuple[float, ...] | None = None
    ignore_bounds: bool = False
    code: PythonCode | None = None
    file: ProblemFile | None = None
    form: str | None = None
    relax_integers: bool = False  # of a file, only if it has any
    takes_seed: bool | None = False  # whether its function gets the run's seed; None if only loading it can tell
    seed: int | None = None  # the run's, where the function may take it

    @property
    def source_digest(self) -> str | None:
        content = self.code or self.file
        return content.digest if content else None

    @property
    def label(self) -> str:
        return cutest_name(self.name)

    @cached_property
    def is_negated(self) -> bool:
        """Whether its file maximises the objective."""
        return self.file is not None and file_source(self.file).is_negated

    def with_seed(self, seed: int | None) -> ProblemSpec:
        return self if self.takes_seed is False else replace(self, seed=seed)

    def portable(self) -> ProblemSpec:
        """Return a copy that carries its file's content, for a worker that may not see our files."""
        return replace(self, file=self.file.portable()) if self.file else self


def specify(
    name: str,
    params: Params | None,
    catalogue: Catalogue,
    x0: ArrayLike | None = None,
    ignore_bounds: bool = False,
    folder: Path = Path(),
    size: int | None = None,
    watch: Sequence[str] = (),
    relax_integers: bool = False,
) -> ProblemSpec:
    if ":" in name and not is_problem_path(name):
        if size is not None:
            raise InputError(f"{name} lists no sizes for `size` to choose from. Give `params`")
        code = capture_python(name, folder, watch)
        spec = ProblemSpec(name, "embedded", dict(params or {}), code=code, relax_integers=relax_integers)
    else:
        if watch:
            raise InputError(f"`watch` is for a problem of your own in Python, which {name} is not")
        entry = catalogue.find(name, folder)
        given = entry.checked(params or {})
        _warn_of_disallowed_sizes(entry, given)
        spec = specify_entry(entry, given if size is None else at_size(entry, size, given).defaults | given, catalogue)
        spec = _with_integers_checked(spec, relax_integers)
    start = None if x0 is None else tuple(np.array(x0, dtype=float).ravel().tolist())
    return replace(spec, x0=start, ignore_bounds=ignore_bounds)


def specify_model(model: Any, params: Params | None, relax_integers: bool) -> ProblemSpec:
    """Specify a Pyomo model as the .nl file that it gives now, so that its id is the same in every process."""
    if params:
        raise InputError(f"{model_name(model)} is not a function, so it takes no params")
    with still(f"loading {model_name(model)}"):
        _log_warnings(file := model_file(model))
    return _with_integers_checked(ProblemSpec(PREFIX + model_name(model), "nl", file=file), relax_integers)


def _with_integers_checked(spec: ProblemSpec, relax_integers: bool) -> ProblemSpec:
    """Refuse integer variables, or relax them. A problem that has none keeps its identity."""
    if spec.file is None or not (source := file_source(spec.file)).has_integers:
        return spec
    if not relax_integers:
        source.require_continuous()
    return replace(spec, relax_integers=True)


def specify_entry(entry: Entry, params: Params, catalogue: Catalogue) -> ProblemSpec:
    backend, path = catalogue.backend_of(entry), entry.file
    if path is not None and backend == "pycutest" and path.parent.absolute() == fortran.sif_folder().absolute():
        return ProblemSpec(entry.name, backend, params)
    file = None if path is None else ProblemFile.at(path)
    if file is not None:
        _log_warnings(file)
    return ProblemSpec(entry.name, backend, params if backend == "pycutest" else entry.defaults | params, file=file)


@cache
def _log_warnings(file: ProblemFile) -> None:
    with still(f"reading {file.path.name}"):
        warnings = file_source(file).warnings()
    for warning in warnings:
        logging.getLogger("cutebench").warning("%s", warning)


def _warn_of_disallowed_sizes(entry: Entry, params: Params) -> None:
    """Warn of a size that the comments of the problem's file do not allow. It may still load, as another problem."""
    for name, value in params.items():
        if not isinstance(value, int) or value in (listed := entry.known.get(name, [value])):
            continue
        if rule := stated_range(entry.reader.text(), name, listed).broken_by(value, listed[-1]):
            message = "%s is given %s = %s, but a comment in its file allows %s"
            logging.getLogger("cutebench").warning(message, entry.label, name, value, rule)


def require_n(expected: int | None, spec: ProblemSpec, n: int) -> None:
    if expected not in (None, n):
        hint = f". `n` only checks; to choose, write `size: {expected}`" * (spec.code is None and bool(spec.params))
        raise InputError(f"`n` is {expected}, but {spec.label} has {n} free variables{hint}")
