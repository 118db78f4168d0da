"""A page that lists reports, each with its conclusion."""

from collections.abc import Sequence
from pathlib import Path

from cutebench.report.figures.style import FigureStyle
from cutebench.report.page import embedding
from cutebench.report.page.html import ReportSummary
from cutebench.store.result_set import ResultSet, distinct_names

INDEX_FILE = "index.html"
_OURS = (b'<meta name="generator" content="cutebench', b": cutebench report</title>")  # the first reports had no <meta>
_SMALL = FigureStyle(size="4.6x2.7", title=False, notes=False, legend="outside")


def places(sets: Sequence[ResultSet], parents: Sequence[Path], out: Path | None) -> dict[Path, dict[int, str]]:
    """The indexes to write, each with the positions of its sets and their names."""
    below = {
        parent / INDEX_FILE: {
            position: results.folder.relative_to(parent).as_posix()
            for position, results in enumerate(sets)
            if parent in results.folder.parents
        }
        for parent in parents
    }
    below = {path: names for path, names in below.items() if names}
    if out is None:
        return below
    return {out / INDEX_FILE: dict(enumerate(distinct_names(sets)))} if below or len(sets) > 1 else {}


def index_html(folder: Path, reports: Sequence[tuple[Path, str, ReportSummary]]) -> str:
    """The page that lists the reports, with those of papers first."""
    listed = sorted(reports, key=lambda report: report[2].reproduction is None)
    pictures = iter(embedding.pictures([(summary.plot, _SMALL) for *_, summary in listed if summary.plot]))
    cards = [
        (embedding.link(path, folder), name, summary, next(pictures) if summary.plot else None)
        for path, name, summary in listed
    ]
    return embedding.page("index.html.jinja", name=folder.resolve().name, cards=cards)


def may_be_replaced(path: Path) -> bool:
    """Whether the file is absent or ours. Many a folder has an index.html or a report.html of its own."""
    return not path.exists() or (path.is_file() and any(map(path.read_bytes()[:1000].__contains__, _OURS)))
