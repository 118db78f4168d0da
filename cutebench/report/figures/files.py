"""Write figures to a folder, each with its numbers."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from cutebench.report.figures.batch import render_all
from cutebench.report.figures.gallery import Drawing
from cutebench.report.figures.look import Look
from cutebench.report.figures.pgfplots import as_pgfplots
from cutebench.report.figures.plots import Plot
from cutebench.report.tables.runs import frame_csv


def write(drawings: Iterable[Drawing], folder: Path, formats: Sequence[str], look: Look) -> tuple[list[str], list[str]]:
    """Returns the figures' names and their notes."""
    plots, notes, names = dict[str, Plot](), dict[str, None](), dict[tuple[str, int], str]()
    for drawing in drawings:
        notes |= dict.fromkeys(drawing.notes)
        numbers = frame_csv(drawing.data)
        first = names.setdefault((drawing.plot.title, hash(numbers)), drawing.name) if drawing.plot else drawing.name
        if first != drawing.name:
            notes[f"{drawing.name} is not written, since it would be the same as {first}."] = None
            continue
        if len(drawing.data):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"{drawing.name}.csv").write_text(numbers, encoding="utf-8")
        if drawing.plot:
            plots[drawing.name] = drawing.plot
    for name, plot in plots.items() if "pgfplots" in formats else ():
        (folder / f"{name}.tex").write_text(as_pgfplots(plot, look), encoding="utf-8")
    if pictures := [format for format in formats if format != "pgfplots"]:
        for name, files in zip(plots, render_all([(plot, look) for plot in plots.values()], pictures), strict=True):
            for format, content in files.items():
                (folder / f"{name}.{format}").write_bytes(content)
    return list(plots), list(notes)
