"""Expand the `problems` of an experiment file into single problems."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cutebench.config.document import MAX_BYTES, Document
from cutebench.config.schema import ProblemItem
from cutebench.errors import InputError
from cutebench.problems import catalogue
from cutebench.problems.load import ProblemSpec, specify
from cutebench.textfile import read_text
from cutebench.validation import Location

MAX_PROBLEMS = 100_000
_MAX_NESTED_FILES = 5


@dataclass(frozen=True)
class ListedProblem:
    label: str
    spec: ProblemSpec
    place: str
    n: int | None = None  # the number of free variables that the file insists on
    is_selected: bool = False


def public_name(name: str) -> str:
    """A name as results may show it: without the folders of an absolute path."""
    return Path(name).name if name.startswith(("/", "~")) else name


def listed_problems(document: Document, backend: str) -> list[ListedProblem]:
    problems: list[ListedProblem] = []
    for problem in _expand(document, document.data["problems"], ("problems",), backend, {}, 0):
        problems.append(problem)
        if len(problems) > MAX_PROBLEMS:
            raise InputError(f"{problem.place}: the experiment exceeds the limit of {MAX_PROBLEMS:,} problems")
    # Selections may overlap each other, and give way to a problem that is named outright.
    taken = {problem.label for problem in problems if not problem.is_selected}
    kept = []
    for problem in problems:
        if not (problem.is_selected and problem.label in taken):
            kept.append(problem)
            taken.add(problem.label)
    return kept


def _expand(
    document: Document, items: list[Any], base: tuple[str, ...], backend: str, shared: dict[str, Any], depth: int
) -> Iterator[ListedProblem]:
    folder = document.path.parent
    for index, data in enumerate(items):
        location: Location = (*base, index)
        place = document.place(location)
        data = {"name": data} if isinstance(data, str) else data
        item = document.validated(ProblemItem, shared | data if isinstance(data, dict) else data, *location)
        if sum(kind is not None for kind in (item.name, item.select, item.file)) != 1:
            raise InputError(f"{place}: a problem needs exactly one of `name`, `select` and `file`")
        if item.name is None and (item.label or item.x0 or item.n):
            raise InputError(f"{place}: `label`, `x0` and `n` belong to a single problem, given by `name`")
        if item.file is None:
            with document.blame(*location):
                found = _selected(item, backend, place) if item.select else [_single(item, backend, folder, place)]
            yield from found
        elif depth >= _MAX_NESTED_FILES:
            raise InputError(f"{place}: list files include each other more than {_MAX_NESTED_FILES} deep")
        else:
            with document.blame(*location):
                text = read_text(folder / item.file, MAX_BYTES)
            common = {"params": item.params, "ignore_bounds": item.ignore_bounds}
            yield from _from_file(folder / item.file, text, backend, common, depth + 1)


def _single(item: ProblemItem, backend: str, folder: Path, place: str) -> ListedProblem:
    assert item.name is not None
    spec = specify(item.name, item.params, backend, item.x0, item.ignore_bounds, folder)
    return ListedProblem(item.label or public_name(spec.name), spec, place, item.n)


def _selected(item: ProblemItem, backend: str, place: str) -> list[ListedProblem]:
    assert item.select is not None
    entries = [entry for entry in catalogue.entries(with_sif=backend != "embedded") if item.select.matches(entry)]
    if backend == "pycutest":
        entries = [entry for entry in entries if entry.sif_file or entry.source == "formula"]
    if not entries:
        raise InputError("`select` matches no problem. Try the same filters with `cutebench problems`")
    found = []
    for entry in entries:
        # The sizes that were judged are pinned, because MASTSIF's defaults are often larger.
        params = (entry.defaults if entry.source != "sif" else {}) | entry.checked(item.params)
        spec = specify(entry.name, params, backend, ignore_bounds=item.ignore_bounds)
        found.append(ListedProblem(spec.name, spec, place, is_selected=True))
    return found


def _from_file(path: Path, text: str, backend: str, shared: dict[str, Any], depth: int) -> Iterator[ListedProblem]:
    lines = [(number, line.partition("#")[0].strip()) for number, line in enumerate(text.split("\n"), start=1)]
    lines = [(number, line) for number, line in lines if line]
    if not lines or lines[0][1] == "[]":
        raise InputError(f"{path}, line 1: the list is empty; it needs at least one problem")
    if lines[0][1].startswith(("-", "[")):
        document = Document(path)
        if not isinstance(document.data, list):
            raise InputError(f"{path}, line 1: a list file holds one name a line, or a YAML list")
        yield from _expand(document, document.data, (), backend, shared, depth)
        return
    for number, name in lines:
        place = f"{path}, line {number}"
        try:
            yield _single(ProblemItem(name=name, **shared), backend, path.parent, place)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
