"""Expand the `problems` of an experiment file into single problems."""

import glob
import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from cutebench.common.files import read_text
from cutebench.common.validation import Location
from cutebench.common.wording import listed
from cutebench.config.document import MAX_BYTES, Document
from cutebench.config.listed_problem import MAX_PROBLEMS, ListedProblem, instances, public_name
from cutebench.config.schema import ProblemItem
from cutebench.errors import InputError
from cutebench.known.names import natural_key, sized_label
from cutebench.problems.base import Params
from cutebench.problems.catalogue import Catalogue
from cutebench.problems.catalogue.entry import Entry
from cutebench.problems.catalogue.scaling import SizeUnavailable, is_close, is_far, scaled
from cutebench.problems.catalogue.sizes import size_at
from cutebench.problems.sources.pyomo_model import is_pyomo_model, model_name
from cutebench.problems.sources.source import is_problem_path
from cutebench.problems.spec import ProblemSpec, require_n, specify, specify_entry, specify_model
from cutebench.store.schema import DESCRIPTION_FILE, INPUTS_FOLDER
from cutebench.usercode.objects.code import capture_object, name_of
from cutebench.usercode.paths import with_slashes

_MAX_NESTED_FILES = 5
_INHERITED = ("params", "ignore_bounds", "relax_integers", "size", "sizes", "form")  # by the entries of a list file
_MAX_NAMED = 40  # problems, in a warning
_log = logging.getLogger("cutebench")


class _Scope(NamedTuple):
    """What a list of problems inherits from the experiment, and from the lists that include it."""

    catalogue: Catalogue
    has_seeds: bool
    shared: dict[str, Any]  # keys for each of its entries
    named_files: frozenset[str] = frozenset()  # the files that are named singly, which patterns and folders pass over
    depth: int = 0

    def with_named_files(self, names: Iterable[str], folder: Path) -> "_Scope":
        return self._replace(named_files=self.named_files | {_absolute_path(name, folder) for name in names})


def _absolute_path(name: str, folder: Path) -> str:
    return os.path.normcase(os.path.abspath(folder / os.path.expanduser(name)))


def listed_problems(document: Document, catalogue: Catalogue, has_seeds: bool = False) -> list[ListedProblem]:
    problems: list[ListedProblem] = []
    for problem in _expand(document, document.data["problems"], ("problems",), _Scope(catalogue, has_seeds, {})):
        problems.append(problem)
        if len(problems) > MAX_PROBLEMS:
            raise InputError(f"{problem.place}: the experiment exceeds the limit of {MAX_PROBLEMS:,} problems")
    problems = _with_distinct_matches(problems)
    # Selections may overlap each other, and give way to a problem that is named outright.
    taken = {problem.label for problem in problems if not problem.is_selected}
    kept = []
    for problem in problems:
        if not (problem.is_selected and problem.label in taken):
            kept.append(problem)
            taken.add(problem.label)
    _warn_of_misses([problem for problem in kept if problem.missed_n])
    return kept


def _with_distinct_matches(problems: list[ListedProblem]) -> list[ListedProblem]:
    """Drop what overlapping patterns find twice, and label a file by its path if another problem has its name."""
    kept, seen = [], set[str]()
    for problem in problems:
        if problem.matched_as:
            if (entry := repr(replace(problem, place="", matched_as=None))) in seen:
                continue
            seen.add(entry)
        kept.append(problem)
    uses = Counter(problem.label for problem in kept)
    return [
        replace(problem, label=problem.label.replace(problem.spec.label, problem.matched_as, 1))
        if problem.matched_as and uses[problem.label] > 1
        else problem
        for problem in kept
    ]


def _warn_of_misses(missed: list[ListedProblem]) -> None:
    scaled = [f"{each.spec.label} has {each.missed_n:,} for {each.size:,}" for each in missed if each.is_scaled]
    if scaled:
        _log.warning("`sizes` misses n by more than a tenth: %s", listed(scaled, _MAX_NAMED))
    others = [f"{each.label} has n = {each.missed_n:,} for {each.size:,}" for each in missed if not each.is_scaled]
    if others:
        advice = "`sizes` also finds those that a file does not list"
        _log.warning("`size` takes the nearest listed size, and some are far off: %s. %s", listed(others), advice)


def _expand(document: Document, items: list[Any], base: tuple[str, ...], scope: _Scope) -> Iterator[ListedProblem]:
    folder, catalogue, shared = document.path.parent, scope.catalogue, scope.shared
    given = (data.get("name") if isinstance(data, dict) else data for data in items)
    named = [name for name in given if isinstance(name, str)]
    with document.blame(*base):
        catalogue.require_none_absent(named)
    scope = scope.with_named_files(named, folder)
    for index, data in enumerate(items):
        location: Location = (*base, index)
        place = document.place(location)
        data = {"name": data} if isinstance(data, str) else data
        item = document.validated(ProblemItem, shared | data if isinstance(data, dict) else data, *location)
        if sum(kind is not None for kind in (item.name, item.select, item.file)) != 1:
            raise InputError(f"{place}: a problem needs exactly one of `name`, `select` and `file`")
        if item.name is None and (item.label or item.x0 or item.n or item.watch):
            raise InputError(f"{place}: `label`, `x0`, `n` and `watch` belong to a single problem, given by `name`")
        if item.name is None and item.sweep:
            raise InputError(f"{place}: `sweep` belongs to a function that makes problems, given by `name`")
        if item.sizes and (item.size or item.n or item.x0):
            raise InputError(f"{place}: `sizes` cannot stand beside `size`, `n` or `x0`, which are for one size")
        if item.optimum is not None and item.expect:
            raise InputError(f"{place}: an infeasible problem has no `optimum`. Keep that or `expect`")
        found: Iterable[ListedProblem]
        if (thing := document.objects.get(location)) is not None:
            with document.blame(*location):
                found = instances(_of_object(item, thing, place), item, thing, scope.has_seeds)
        elif item.file is None:
            with document.blame(*location):
                found = _selected(item, catalogue, place) if item.select else _named(item, scope, folder, place)
        elif scope.depth >= _MAX_NESTED_FILES:
            raise InputError(f"{place}: list files include each other more than {_MAX_NESTED_FILES} deep")
        else:
            with document.blame(*location):
                text = read_text(folder / item.file, MAX_BYTES)
            common = {name: getattr(item, name) for name in _INHERITED}
            found = _from_file(folder / item.file, text, scope._replace(shared=common, depth=scope.depth + 1))
        for count, problem in enumerate(found, start=1):
            if item.optimum is not None and count > 1:
                raise InputError(f"{place}: `optimum` belongs to a single problem, and this entry stands for several")
            optimum = item.optimum if problem.optimum is None else problem.optimum
            family, expect = problem.family or item.family, problem.expect or item.expect
            yield replace(problem, family=family, optimum=optimum, expect=expect)


def _named(item: ProblemItem, scope: _Scope, folder: Path, place: str) -> list[ListedProblem]:
    assert item.name is not None
    if (files := _matching_files(item.name, folder, scope.catalogue)) is None:
        found = _at_each_size(item, scope.catalogue, folder, place)
        return [each for problem in found for each in instances(problem, item, None, scope.has_seeds)]
    if item.label or item.x0 or item.n or item.watch or item.sweep:
        raise InputError("`label`, `x0`, `n`, `watch` and `sweep` belong to a single name, not a pattern or a folder")
    return [
        replace(problem, matched_as=Path(*Path(name).parts[-2 * os.path.isabs(name) :]).as_posix())
        for name in files
        if _absolute_path(name, folder) not in scope.named_files
        for problem in _at_each_size(item.model_copy(update={"name": name}), scope.catalogue, folder, place)
    ]


def _at_each_size(item: ProblemItem, catalogue: Catalogue, folder: Path, place: str) -> list[ListedProblem]:
    assert item.name is not None
    if not item.sizes:
        return [_single(item, catalogue, folder, place)]
    if ":" in item.name and not is_problem_path(item.name):
        raise InputError(f"`sizes` cannot tell how {item.name} sets its n. List it once for each size, with `params`")
    entry, found = catalogue.find(item.name, folder), []
    for size in item.sizes:
        sized = scaled(entry, size, entry.checked(item.params))
        plain = _single(item.model_copy(update={"params": sized.defaults}), catalogue, folder, place)
        found.append(_at_size(plain, sized, size))
    return _each_size_once(found)


def _at_size(problem: ListedProblem, entry: Entry, size: int) -> ListedProblem:
    assert entry.n is not None
    missed = None if is_close(entry.n, size) else entry.n
    return replace(problem, label=sized_label(problem.label, entry.n), size=size, is_scaled=True, missed_n=missed)


def _each_size_once(problems: list[ListedProblem]) -> list[ListedProblem]:
    """Drop the duplicates that arise when two close sizes give the same n."""
    return list({problem.label: problem for problem in problems}.values())


def _missed_n(entry: Entry, params: Params, size: int) -> int | None:
    """The n that `size` has given the problem, if that is far from `size`."""
    n = next(iter(size_at(entry, params)), None)
    return n if n and is_far(n, size) else None


def _single(item: ProblemItem, catalogue: Catalogue, folder: Path, place: str) -> ListedProblem:
    assert item.name is not None
    options = item.x0, item.ignore_bounds, folder, item.size, item.watch, item.relax_integers
    spec = specify(item.name, item.params, catalogue, *options)
    spec = replace(spec, form=item.form)
    if item.n and spec.code is None and (spec.backend != "pycutest" or spec.file):
        for n in size_at(catalogue.find(item.name, folder), spec.params)[:1]:
            require_n(item.n, spec, n)
    missed = _missed_n(catalogue.find(item.name, folder), spec.params, item.size) if item.size else None
    label, is_own_file = item.label or public_name(spec.label), is_problem_path(item.name)
    return ListedProblem(label, spec, place, item.n, size=item.size, is_own_file=is_own_file, missed_n=missed)


def _of_object(item: ProblemItem, thing: Any, place: str) -> ListedProblem:
    name = model_name(thing) if (is_a_model := is_pyomo_model(thing)) else name_of(thing)
    if item.size or item.sizes:
        key = "size" if item.size else "sizes"
        raise InputError(f"{name} lists no sizes for `{key}` to choose from. Give `params`")
    if is_a_model and item.watch:
        raise InputError(f"`watch` is for a problem whose code is run, and the model {name} is taken as it is now")
    if is_a_model:
        spec = specify_model(thing, item.params, item.relax_integers)
    else:
        code = capture_object(thing, item.watch)
        spec = ProblemSpec(str(item.name), "embedded", item.params, code=code, relax_integers=item.relax_integers)
    start = None if item.x0 is None else tuple(item.x0)
    spec = replace(spec, x0=start, ignore_bounds=item.ignore_bounds, form=item.form)
    return ListedProblem(item.label or name, spec, place, item.n, is_own_file=is_a_model)


def _selected(item: ProblemItem, catalogue: Catalogue, place: str) -> list[ListedProblem]:
    assert item.select is not None

    def as_listed(entry: Entry) -> ListedProblem:
        # The sizes that were judged are pinned, because MASTSIF's defaults are often larger.
        is_pinned = entry.source != "sif" or item.size or item.sizes
        params = (entry.defaults if is_pinned else {}) | entry.checked(item.params)
        spec = replace(specify_entry(entry, params, catalogue), ignore_bounds=item.ignore_bounds, form=item.form)
        is_off = item.size and entry.variable_size and entry.n and is_far(entry.n, item.size)
        missed = entry.n if is_off else None
        return ListedProblem(spec.label, spec, place, is_selected=True, size=item.size, missed_n=missed)

    entries = catalogue.of_kind(item.select) if item.sizes else catalogue.select(item.select, item.size, item.params)
    entries = [entry for entry in entries if not entry.refusal or catalogue.backend_of(entry) == "pycutest"]
    if item.sizes:
        sized = _scaled_where_possible(entries, item.sizes, item.params)
        found = [_at_size(as_listed(entry), entry, size) for entry, size in sized if item.select.fits(entry)]
    else:
        found = list(map(as_listed, entries))
    if not found:
        hint = "Try the same filters with `cutebench problems`"
        if item.sizes:
            raise InputError(f"`select` matches no problem at those `sizes`, which filters such as `max_n` see. {hint}")
        alternative = ", or add `size`" if item.select.min_n and not item.size else ""
        raise InputError(f"`select` matches no problem. {hint}{alternative}")
    return _each_size_once(found)


def _scaled_where_possible(entries: list[Entry], sizes: list[int], params: Params) -> list[tuple[Entry, int]]:
    found, left_out = [], {size: list[str]() for size in sizes}
    for entry in (entry for entry in entries if entry.variable_size):
        for size in sizes:
            try:
                found.append((scaled(entry, size, entry.checked(params)), size))
            except SizeUnavailable:
                left_out[size].append(entry.label)
    if fixed := [entry.label for entry in entries if not entry.variable_size]:
        _log.warning("`sizes` leaves out the problems of fixed size: %s", listed(fixed))
    for size, labels in left_out.items():
        if labels:
            _log.warning("`sizes` leaves out what cannot take n = %s: %s", f"{size:,}", listed(labels, _MAX_NAMED))
    return found


def _from_file(path: Path, text: str, scope: _Scope) -> Iterator[ListedProblem]:
    lines = [(number, line.partition("#")[0].strip()) for number, line in enumerate(text.split("\n"), start=1)]
    lines = [(number, line) for number, line in lines if line]
    if not lines or lines[0][1] == "[]":
        raise InputError(f"{path}, line 1: the list is empty; it needs at least one problem")
    if lines[0][1].startswith(("-", "[")):
        document = Document(path)
        if not isinstance(document.data, list):
            raise InputError(f"{path}, line 1: a list file holds one name a line, or a YAML list")
        yield from _expand(document, document.data, (), scope)
        return
    try:
        scope.catalogue.require_none_absent(name for _, name in lines)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    scope = scope.with_named_files((name for _, name in lines), path.parent)
    for number, name in lines:
        place = f"{path}, line {number}"
        try:
            yield from _named(ProblemItem(name=name, **scope.shared), scope, path.parent, place)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None


def _matching_files(name: str, folder: Path, catalogue: Catalogue) -> list[str] | None:
    """The files that a pattern or a folder stands for, from `folder`, in natural order. None for a single problem."""
    given = os.path.expanduser(name)
    path, is_a_path = folder / given, "/" in name or os.sep in name
    if is_problem_path(name):
        if os.path.exists(path) or not _has_wildcards(name):
            return None
    elif os.path.isdir(path) and name.strip():
        if not is_a_path and catalogue.has(name):
            return None
        return _glob_problem_files(
            os.path.join(glob.escape(given), "*"), folder, f"the folder {name} holds no .nl or SIF file"
        )
    elif name.endswith(("/", os.sep)) and not _has_wildcards(name):
        raise InputError(f"there is no folder {path}")
    elif ":" in os.path.splitdrive(name)[1] or not (is_a_path and _has_wildcards(name)):
        return None
    pattern = f"{given}*" if name.endswith(("/", os.sep)) else given
    where = "" if os.path.isabs(given) else f". Paths are from {folder.resolve()}"
    return _glob_problem_files(pattern, folder, f"the pattern {name} matches no .nl or SIF file{where}")


def _has_wildcards(name: str) -> bool:
    return not set(name).isdisjoint("*?[")


def _glob_problem_files(pattern: str, folder: Path, message: str) -> list[str]:
    names = [
        with_slashes(name) for name in glob.glob(pattern, root_dir=folder, recursive=True) if is_problem_path(name)
    ]
    names = [name for name in names if not (folder / name).is_dir() and not _is_a_stored_copy(Path(name), folder)]
    if not names:
        raise InputError(message)
    return sorted(names, key=lambda name: (natural_key(name), name))


def _is_a_stored_copy(path: Path, folder: Path) -> bool:
    """Whether a file is one of the copies that results keep, which the pattern `**` also reaches."""
    return any(
        parent.name == INPUTS_FOLDER and (folder / parent.parent / DESCRIPTION_FILE).is_file()
        for parent in path.parents
    )
