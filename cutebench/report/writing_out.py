"""Write the figures, the tables or the reports of several result sets, each to its place."""

from collections.abc import Sequence
from pathlib import Path

from cutebench.errors import InputError
from cutebench.report.options import Options
from cutebench.report.saved import Saved
from cutebench.store.result_set import ResultSet, distinct_names
from cutebench.writing import safe_name


def destinations(sets: Sequence[ResultSet], out: Path | None, default: str) -> list[Path]:
    """A folder for each set. Sets that would share one each get their own inside it."""
    folders = [out or results.folder / default for results in sets]
    names = distinct_names(sets)
    return [f / safe_name(name) if folders.count(f) > 1 else f for f, name in zip(folders, names, strict=True)]


def write_text(path: Path, text: str, inputs: Sequence[Path]) -> Path:
    if path.resolve() in map(Path.resolve, inputs):
        raise InputError(f"{path} is one of the inputs, and was left as it is. Choose another --out")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def write_reports(
    sets: Sequence[ResultSet], options: Options, out: Path | None, inputs: Sequence[Path], parents: Sequence[Path]
) -> Saved:
    """Each of `parents` that has experiments below it gets an index of them."""
    from cutebench.report.page import html, index

    if out is not None and out.suffix.lower() in (".html", ".htm"):
        if len(sets) > 1:
            raise InputError(f"there are {len(sets)} result sets for one file. Add --merge, or give --out a folder")
        paths, wanted = [out], {}
    else:
        paths, wanted = (
            [folder / "report.html" for folder in destinations(sets, out, ".")],
            index.places(sets, parents, out),
        )
    indexes = {path: names for path, names in wanted.items() if index.may_be_replaced(path)}
    summaries = []
    for position, (results, path) in enumerate(zip(sets, paths, strict=True)):
        listing = next((place for place, names in indexes.items() if position in names), None)
        text, summary = html.report(results, options, path.parent, listing)
        summaries.append(summary)
        write_text(path, text, inputs)
    for path, names in indexes.items():
        reports = [(paths[position], name, summaries[position]) for position, name in names.items()]
        write_text(path, index.index_html(path.parent, reports), inputs)
    notes = [
        f"{path} is not cutebench's, so it was left as it is and there is no index."
        for path in wanted
        if path not in indexes
    ]
    return Saved(next(iter(indexes), paths[0]).parent, [*paths, *indexes], distinct_names(sets), notes)
