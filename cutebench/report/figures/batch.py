"""Render many plots on all cores, and write them to a folder, each with its numbers."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path

from cutebench.common.machine import core_count
from cutebench.common.system import CAN_FORK
from cutebench.errors import WorkError
from cutebench.report.figures.drawing import figure_of, rendered, styled
from cutebench.report.figures.gallery import Drawing
from cutebench.report.figures.pgfplots import as_pgfplots
from cutebench.report.figures.plots import Plot
from cutebench.report.figures.style import FigureStyle
from cutebench.report.output import Saved
from cutebench.report.tables.runs import frame_csv

_PLOTS_A_PROCESS = 1 if CAN_FORK else 4  # a process that is not forked must import Matplotlib for itself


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
    processes = min(core_count(), len(plots) // _PLOTS_A_PROCESS)
    if processes < 2:
        yield from map(partial(_render, formats), plots)
        return
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork" if CAN_FORK else "spawn"), _follow_parent)
    try:
        yield from pool.map(partial(_render, formats), plots)
    except BrokenProcessPool:
        raise WorkError("a process that was drawing figures was killed, perhaps for lack of memory") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Make a drawing process leave Ctrl-C to its parent, and end when the parent does."""

    def end_with(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with, args=[multiprocessing.parent_process()], daemon=True).start()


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

    def save(name: str, content: bytes) -> None:
        folder.mkdir(parents=True, exist_ok=True)  # only now, so that a bad style leaves nothing behind
        (folder / name).write_bytes(content)
        paths.append(folder / name)

    if pictures := [format for format in formats if format != "pgfplots"]:
        for name, files in zip(plots, render_all([(plot, style) for plot in plots.values()], pictures), strict=True):
            for format, content in files.items():
                save(f"{name}.{format}", content)
    for name, plot in plots.items() if "pgfplots" in formats else ():
        save(f"{name}.tex", as_pgfplots(plot, style).encode())
    for name, numbers in tables.items():
        save(f"{name}.csv", numbers.encode())
    return Saved(folder, paths, list(plots), list(notes))
