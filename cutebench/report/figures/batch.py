"""Render many plots on all cores, and write them to a folder, each with its numbers."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path

from cutebench.common.files import portable_names
from cutebench.common.machine import core_count
from cutebench.errors import WorkError
from cutebench.report.figures.drawing import figure_of, rendered, styled
from cutebench.report.figures.gallery import Drawing
from cutebench.report.figures.pgfplots import as_pgfplots
from cutebench.report.figures.plots import Plot
from cutebench.report.figures.pool import pool_for
from cutebench.report.figures.style import FigureStyle
from cutebench.report.output import Saved
from cutebench.report.tables.runs import frame_csv


def render_all(plots: Sequence[tuple[Plot, FigureStyle]], formats: Sequence[str]) -> Iterator[dict[str, bytes]]:
    """The files of each plot by format, in order. All the styles must name the same Matplotlib style file."""
    if not plots:
        return
    with styled(plots[0][1], for_pdf="pdf" in formats):
        for files, complaints in _results(plots, formats):
            for complaint in complaints:  # `styled` says each once
                warnings.warn(complaint, stacklevel=1)
            yield files


def _results(
    plots: Sequence[tuple[Plot, FigureStyle]], formats: Sequence[str]
) -> Iterator[tuple[dict[str, bytes], list[str]]]:
    if (pool := pool_for(len(plots), core_count())) is None:
        yield from map(partial(_render, formats), plots)
        return
    try:
        yield from pool.map(partial(_render, formats), plots)
    except BrokenProcessPool:
        raise WorkError("a process that was drawing figures was killed, perhaps for lack of memory") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _render(formats: Sequence[str], job: tuple[Plot, FigureStyle]) -> tuple[dict[str, bytes], list[str]]:
    plot, style = job
    with styled(style, for_pdf="pdf" in formats), warnings.catch_warnings(record=True) as caught:
        figure = figure_of(plot, style)
        files = {format: rendered(figure, format, style) for format in formats}
    return files, [str(warning.message) for warning in caught]


def save_drawings(drawings: Iterable[Drawing], folder: Path, formats: Sequence[str], style: FigureStyle) -> Saved:
    plots, notes, names = dict[str, Plot](), dict[str, None](), dict[tuple[str, str], str]()
    tables, paths = dict[str, str](), list[Path]()
    for drawing in drawings:
        notes |= dict.fromkeys(drawing.notes)
        numbers = frame_csv(drawing.data)
        if formats and drawing.plot:
            first = names.setdefault((drawing.plot.title, numbers), drawing.name)
            if first != drawing.name:
                notes[f"{drawing.name} is not written, since it would be the same as {first}."] = None
                continue
        if len(drawing.data):
            tables[drawing.name] = numbers
        if drawing.plot:
            plots[drawing.name] = drawing.plot
    stems = portable_names([*plots, *tables])

    def save(name: str, ending: str, content: bytes) -> None:
        folder.mkdir(parents=True, exist_ok=True)  # only now, so that a bad style leaves nothing behind
        paths.append(folder / f"{stems[name]}.{ending}")
        paths[-1].write_bytes(content)

    if pictures := [format for format in formats if format != "pgfplots"]:
        for name, files in zip(plots, render_all([(plot, style) for plot in plots.values()], pictures), strict=True):
            for format, content in files.items():
                save(name, format, content)
    for name, plot in plots.items() if "pgfplots" in formats else ():
        save(name, "tex", as_pgfplots(plot, style).encode())
    for name, numbers in tables.items():
        save(name, "csv", numbers.encode())
    return Saved(folder, paths, [stems[name] for name in plots], list(notes))
