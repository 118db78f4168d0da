"""The one interface through which problems are read, the sources that have it, and the table of file formats.

The readers are imported when they are needed, since a problem that is in the cache needs none.
"""

from __future__ import annotations

import hashlib
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from cutebench.common.cache import cached, code_version
from cutebench.common.wording import listed
from cutebench.errors import InputError
from cutebench.problems.base import Params, free_variables
from cutebench.problems.sources.problem_file import ProblemFile
from cutebench.problems.sources.s2mpj import installed
from cutebench.problems.sources.sif.sif_file import decoded

if TYPE_CHECKING:
    from cutebench.problems.compiler.executable import Interpreter
    from cutebench.problems.sources.nl.model import Model, ModelSummary, Names
    from cutebench.problems.structure import Structure


class Source:
    """Reads one problem. A built-in one takes all of its `params`, in the order of its entry's `defaults`."""

    kind: ClassVar[str]  # the name of its reader's package in `sources/`

    def structure(self, params: Params, is_annotated: bool = False) -> Structure:
        raise NotImplementedError

    def unrolled(self, params: Params) -> Structure:
        """Its structure for an export, with formulas even for elements that are too long to be worth compiling."""
        return self.structure(params)

    def sizes(self, params: Params) -> tuple[int, int]:
        """The numbers of free variables and of constraints, with as little work as can be."""
        structure = self.structure(params)
        return int(free_variables(structure.lower, structure.upper)[: structure.n_with_fixed].sum()), structure.m

    @property
    def digest(self) -> str:
        """A digest of its content, apart from the code in its reader's package."""
        return ""

    @property
    def version(self) -> tuple[str, str]:
        """A key for the cache, which covers its content and its reader's code."""
        return self.digest, code_version(f"sources/{self.kind}/**/*.py")

    @property
    def is_negated(self) -> bool:
        """Whether it maximises, so that its structure has the negative of its objective."""
        return False

    @property
    def has_integers(self) -> bool:
        """Whether it has variables that only `relax_integers` admits. Its structure has them as continuous ones."""
        return False

    def require_continuous(self) -> None:
        """Raise an InputError if it has integer variables."""

    def text(self) -> str:
        """Its text in SIF or translated from SIF, if it has one. The comments there list the sizes."""
        return ""

    def warnings(self) -> list[str]:
        """What a user should hear before any run."""
        return []

    def interpreter(self, params: Params) -> Interpreter:
        """The evaluator of the elements that its structure gives only by name."""
        raise NotImplementedError


class S2mpjSource(Source):
    kind = "s2mpj"

    def __init__(self, name: str) -> None:
        self._content = installed.problem_source(name)

    def structure(self, params: Params, is_annotated: bool = False) -> Structure:
        from cutebench.problems.sources.s2mpj.reader import read_structure

        return read_structure(self.text(), list(params.values()), is_annotated)

    def unrolled(self, params: Params) -> Structure:
        from cutebench.problems.sources.s2mpj.reader import MAX_UNROLLED_OPERATIONS, read_structure

        return read_structure(self.text(), list(params.values()), max_operations=MAX_UNROLLED_OPERATIONS)

    def sizes(self, params: Params) -> tuple[int, int]:
        from cutebench.problems.sources.s2mpj.reader import read_sizes

        return read_sizes(self.text(), list(params.values()))

    @property
    def digest(self) -> str:
        return hashlib.sha256(self._content).hexdigest()

    def text(self) -> str:
        return self._content.decode()

    def interpreter(self, params: Params) -> Interpreter:
        from cutebench.problems.sources.s2mpj.reader import InterpretedElements

        return InterpretedElements(self.text(), list(params.values()))


class FormulaSource(Source):
    kind = "formula"

    def __init__(self, name: str) -> None:
        self._name = name

    def structure(self, params: Params, is_annotated: bool = False) -> Structure:
        from cutebench.problems.sources.formula.collection import formula_structure

        return formula_structure(self._name, list(params.values()))

    def sizes(self, params: Params) -> tuple[int, int]:
        from cutebench.problems.sources.formula.collection import formula_sizes

        return formula_sizes(self._name, list(params.values()))


class FileSource(Source):
    """A source that reads a file. Each format has a subclass, which is listed in `FILE_SOURCES`."""

    description: ClassVar[str]  # as `cutebench problems` shows it

    def __init__(self, file: ProblemFile) -> None:
        self.file = file

    @property
    def digest(self) -> str:
        return self.file.digest


class SifSource(FileSource):
    kind, description = "sif", "SIF file"

    def structure(self, params: Params, is_annotated: bool = False) -> Structure:
        from cutebench.problems.sources.sif.reader import read_structure

        return read_structure(self.text(), params, self.file.path.name, is_annotated)

    def sizes(self, params: Params) -> tuple[int, int]:
        from cutebench.problems.sources.sif.reader import read_sizes

        return read_sizes(self.text(), params, self.file.path.name)

    def text(self) -> str:
        return decoded(self.file.content())

    def warnings(self) -> list[str]:
        from cutebench.problems.sources.sif.cards import overruns

        found = cached("overruns", self.version, lambda: overruns(self.text()))
        others = f" ({len(found) - 1} more in this file)" if len(found) > 1 else ""
        return [f"{self.file.path.name}, {found[0]}{others}"] if found else []


class NlSource(FileSource):
    kind, description = "nl", ".nl file"
    # The model that was last read, by its digest. It is kept until its structure is made.
    _last_read: ClassVar[dict[str, Model]] = {}

    def structure(self, params: Params, is_annotated: bool = False) -> Structure:
        from cutebench.problems.sources.nl.reader import structure_of

        model = self._model()
        self._last_read.clear()
        return structure_of(model, self.file.path.name)

    def _model(self) -> Model:
        from cutebench.problems.sources.nl.segments import read_model

        if (model := self._last_read.get(self.digest)) is None:
            self._last_read.clear()
            model = self._last_read[self.digest] = read_model(self.file.content(), self.file.path, self.file.names())
        return model

    def sizes(self, params: Params) -> tuple[int, int]:
        summary = self.summary()
        return int(summary.is_free.sum()), summary.m

    def summary(self) -> ModelSummary:
        """The sizes and flags of the model. It reads the whole file, so it raises for any fault of the format."""
        return cached("summary", self.version, lambda: self._model().summary())

    def names(self) -> Names:
        from cutebench.problems.sources.nl.model import Names

        summary = self.summary()
        return Names(self.file.path, len(summary.is_free), summary.m, summary.objectives, self.file.names())

    @property
    def has_integers(self) -> bool:
        return bool(self.summary().integers)

    def require_continuous(self) -> None:
        if places := self.summary().integers:
            where = f"the model {self.file.path.stem}" if self.file.packed else f"{self.file.path.name}, line 7"
            raise InputError(
                f"{where}: it has integer variables, and cutebench is for continuous problems. `relax_integers: true` "
                f"in the problem's entry makes them continuous: {listed(list(map(self.names().variable, places)))}"
            )

    @property
    def is_negated(self) -> bool:
        return self.summary().is_maximised

    def warnings(self) -> list[str]:
        summary, name, found = self.summary(), self.file.path.name, []
        if summary.may_lack_digits:
            found.append(f"{name} ends without a newline. If it was cut short, its last number may have lost digits")
        if summary.objectives > 1:
            found.append(f"{name} has {summary.objectives} objectives. The first is used, as AMPL's solvers do")
        if summary.is_maximised:
            found.append(negation_warning(name))
        return found


class UncachedNlSource(NlSource):
    """A model that the user's code makes during a run. It avoids the cache: a file read then counts as that code's."""

    @cached_property
    def _summary(self) -> ModelSummary:
        return self._model().summary()

    def summary(self) -> ModelSummary:
        return self._summary


FILE_SOURCES: dict[str, type[FileSource]] = {".nl": NlSource, ".sif": SifSource}  # by the ending, in lower case


def negation_warning(name: str) -> str:
    return f"{name} maximises its objective. Its negative is minimised, and that is the f of the results"


def is_problem_path(name: str) -> bool:
    return name.lower().endswith(tuple(FILE_SOURCES))


def file_format(path: Path) -> type[FileSource]:
    """The source for a file's ending. Any other ending is taken for SIF."""
    return next((source for ending, source in FILE_SOURCES.items() if path.name.lower().endswith(ending)), SifSource)


def file_source(file: ProblemFile) -> FileSource:
    return file_format(file.path)(file)


def source_named(kind: str, name: str, path: Path | None = None) -> Source:
    """The source that a catalogue's entry describes."""
    if kind == S2mpjSource.kind:
        return S2mpjSource(name)
    return FormulaSource(name) if path is None else file_source(ProblemFile.at(path))
