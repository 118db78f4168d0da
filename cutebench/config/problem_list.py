"""Expand the `problems` of an experiment file into single problems."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cutebench.config.document import MAX_BYTES, Document
from cutebench.config.schema import ProblemItem
from cutebench.errors import InputError
from cutebench.problems.catalogue import Catalogue
from cutebench.problems.catalogue.sizes import size_at
from cutebench.problems.sources.sif.sif_file import is_sif_path
from cutebench.problems.spec import ProblemSpec, require_n, specify, specify_entry
from cutebench.textfile import read_text
from cutebench.usercode.objects.code import capture_object, name_of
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
    size: int | None = None  # as asked for; the spec has what was chosen
    is_own_file: bool = False  # named by its path, so that a fault in it is one of the experiment


def public_name(name: str) -> str:
    """A name as results may show it: without the folders of an absolute path."""
    return Path(name).name if name.startswith(("/", "~")) else name


def listed_problems(document: Document, catalogue: Catalogue) -> list[ListedProblem]:
    problems: list[ListedProblem] = []
    for problem in _expand(document, document.data["problems"], ("problems",), catalogue, {}, 0):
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
    document: Document,
    items: list[Any],
    base: tuple[str, ...],
    catalogue: Catalogue,
    shared: dict[str, Any],
    depth: int,
) -> Iterator[ListedProblem]:
    folder = document.path.parent
    for index, data in enumerate(items):
        location: Location = (*base, index)
        place = document.place(location)
        data = {"name": data} if isinstance(data, str) else data
        item = document.validated(ProblemItem, shared | data if isinstance(data, dict) else data, *location)
        if sum(kind is not None for kind in (item.name, item.select, item.file)) != 1:
            raise InputError(f"{place}: a problem needs exactly one of `name`, `select` and `file`")
        if item.name is None and (item.label or item.x0 or item.n or item.watch):
            raise InputError(f"{place}: `label`, `x0`, `n` and `watch` belong to a single problem, given by `name`")
        if (thing := document.objects.get(location)) is not None:
            with document.blame(*location):
                listed = _of_object(item, thing, place)
            yield listed
        elif item.file is None:
            with document.blame(*location):
                found = _selected(item, catalogue, place) if item.select else [_single(item, catalogue, folder, place)]
            yield from found
        elif depth >= _MAX_NESTED_FILES:
            raise InputError(f"{place}: list files include each other more than {_MAX_NESTED_FILES} deep")
        else:
            with document.blame(*location):
                text = read_text(folder / item.file, MAX_BYTES)
            common = {"params": item.params, "ignore_bounds": item.ignore_bounds, "size": item.size, "form": item.form}
            yield from _from_file(folder / item.file, text, catalogue, common, depth + 1)


def _single(item: ProblemItem, catalogue: Catalogue, folder: Path, place: str) -> ListedProblem:
    assert item.name is not None
    spec = specify(item.name, item.params, catalogue, item.x0, item.ignore_bounds, folder, item.size, item.watch)
    spec = replace(spec, form=item.form)
    if item.n and spec.code is None and (spec.backend != "pycutest" or spec.file):
        for n in size_at(catalogue.find(item.name, folder), spec.params)[:1]:
            require_n(item.n, spec, n)
    return ListedProblem(
        item.label or public_name(spec.label), spec, place, item.n, False, item.size, is_sif_path(item.name)
    )


def _of_object(item: ProblemItem, thing: Any, place: str) -> ListedProblem:
    if item.size is not None:
        raise InputError(f"{name_of(thing)} lists no sizes for `size` to choose from. Give `params`")
    start, code = None if item.x0 is None else tuple(item.x0), capture_object(thing, item.watch)
    spec = ProblemSpec(str(item.name), "embedded", item.params, start, item.ignore_bounds, code, form=item.form)
    return ListedProblem(item.label or name_of(thing), spec, place, item.n)


def _selected(item: ProblemItem, catalogue: Catalogue, place: str) -> list[ListedProblem]:
    assert item.select is not None
    entries = catalogue.select(item.select, item.size, item.params)
    entries = [entry for entry in entries if not entry.refusal or catalogue.backend_of(entry) == "pycutest"]
    if not entries:
        hint = ", or add `size`" * bool(item.select.min_n and not item.size)
        raise InputError(f"`select` matches no problem. Try the same filters with `cutebench problems`{hint}")
    found = []
    for entry in entries:
        # The sizes that were judged are pinned, because MASTSIF's defaults are often larger.
        params = (entry.defaults if entry.source != "sif" or item.size else {}) | entry.checked(item.params)
        spec = replace(specify_entry(entry, params, catalogue), ignore_bounds=item.ignore_bounds, form=item.form)
        found.append(ListedProblem(spec.label, spec, place, is_selected=True, size=item.size))
    return found


def _from_file(
    path: Path, text: str, catalogue: Catalogue, shared: dict[str, Any], depth: int
) -> Iterator[ListedProblem]:
    lines = [(number, line.partition("#")[0].strip()) for number, line in enumerate(text.split("\n"), start=1)]
    lines = [(number, line) for number, line in lines if line]
    if not lines or lines[0][1] == "[]":
        raise InputError(f"{path}, line 1: the list is empty; it needs at least one problem")
    if lines[0][1].startswith(("-", "[")):
        document = Document(path)
        if not isinstance(document.data, list):
            raise InputError(f"{path}, line 1: a list file holds one name a line, or a YAML list")
        yield from _expand(document, document.data, (), catalogue, shared, depth)
        return
    for number, name in lines:
        place = f"{path}, line {number}"
        try:
            yield _single(ProblemItem(name=name, **shared), catalogue, path.parent, place)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
