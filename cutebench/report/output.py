"""Write the figures, the tables or the reports of several result sets, each to its place."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from cutebench.common.arguments import argument
from cutebench.common.files import portable_names, safe_name
from cutebench.errors import InputError
from cutebench.report.options import Options
from cutebench.store.result_set import ResultSet, by_experiment, distinct_names, tightest


@dataclass(frozen=True)
class Saved:
    """Files that were written, and what their reader should know.

    Attributes
    ----------
    folder : Path
        Where they went.
    paths : list of Path
        Every file.
    names : list of str
        The names of the figures or tables, without the endings of their formats.
    notes : list of str
    """

    folder: Path
    paths: list[Path]
    names: list[str]
    notes: list[str]


_REPORT_FILE = "report.html"


def destinations(sets: Sequence[ResultSet], out: Path | None, default: str) -> list[Path]:
    """A folder for each set. Experiments that would share one each get their own inside it, and so do tolerances."""
    groups = by_experiment(sets)
    folders = [out or group[0].folder / default for group in groups]
    names = list(map(safe_name, distinct_names([group[0] for group in groups])))
    places, portable = {}, portable_names(names)
    for group, folder, name in zip(groups, folders, names, strict=True):
        folder = folder / portable[name] if folders.count(folder) > 1 else folder
        for results in group:
            places[id(results)] = folder / f"gtol_{results.tolerance:.15g}" if len(group) > 1 else folder
    return [places[id(results)] for results in sets]


def require_no_input(path: Path, inputs: Sequence[Path]) -> None:
    if path.resolve() in map(Path.resolve, inputs):
        raise InputError(f"{path} is one of the inputs, and was left as it is. Choose another {argument('out')}")


def write_text(path: Path, text: str, inputs: Sequence[Path]) -> Path:
    require_no_input(path, inputs)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="\n")
    return path


def _report_paths(folder: Path) -> Iterator[Path]:
    """The names that a report may take, in order of preference."""
    yield folder / _REPORT_FILE
    yield from (folder / f"report-{number}.html" for number in itertools.count(2))


def write_reports(
    sets: Sequence[ResultSet], options: Options, out: Path | None, inputs: Sequence[Path], parents: Sequence[Path]
) -> Saved:
    """Write a report of each experiment, and an index for each of `parents` that has experiments below it."""
    from cutebench.report.page import html, index

    groups = by_experiment(sets)
    sets = list(map(tightest, groups))
    if out is not None and out.suffix.lower() in (".html", ".htm"):
        if len(sets) > 1:
            advice = f"Add {argument('merge', True)}, or give {argument('out')} a folder"
            raise InputError(f"there are {len(sets)} result sets for one file. {advice}")
        paths, planned, notes = [out], {}, []
    else:
        paths = [next(filter(index.may_be_replaced, _report_paths(each))) for each in destinations(sets, out, ".")]
        planned = index.places(sets, parents, out)
        notes = [
            f"{path.with_name(_REPORT_FILE)} is not cutebench's, so it was left as it is and the report is {path.name}."
            for path in paths
            if path.name != _REPORT_FILE
        ]
    indexes = {path: names for path, names in planned.items() if index.may_be_replaced(path)}
    summaries = []
    for position, (results, path) in enumerate(zip(sets, paths, strict=True)):
        listing = next((place for place, names in indexes.items() if position in names), None)
        text, summary = html.report(results, options, path.parent, listing, groups[position])
        summaries.append(summary)
        write_text(path, text, inputs)
    for path, names in indexes.items():
        reports = [(paths[position], name, summaries[position]) for position, name in names.items()]
        write_text(path, index.index_html(path.parent, reports), inputs)
    notes += [
        f"{path} is not cutebench's, so it was left as it is and there is no index."
        for path in planned
        if path not in indexes
    ]
    return Saved(next(iter(indexes), paths[0]).parent, [*paths, *indexes], distinct_names(sets), notes)
