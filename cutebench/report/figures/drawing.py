"""Draw a plot with Matplotlib."""

import io
import logging
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from cutebench.errors import InputError
from cutebench.report.figures.fonts import font_families
from cutebench.report.figures.look import Look, pen
from cutebench.report.figures.plots import Plot, Series
from cutebench.terminal import printable

FORMATS = ("png", "pdf", "svg")
_USUAL: Any = {
    **{"font.size": 10, "axes.titlesize": "medium", "legend.fontsize": "small", "legend.frameon": False},
    **{"lines.linewidth": 1.5, "lines.markersize": 5.5, "savefig.dpi": 150},
    **{"axes.spines.top": False, "axes.spines.right": False},
    **{"axes.grid": True, "axes.axisbelow": True, "grid.color": "0.9"},
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "cutebench",
}
_FOR_A_PAGE = {"font.size": 8, "lines.linewidth": 1.1, "lines.markersize": 4, "savefig.dpi": 300}
_AS_TYPED = {"text.parse_math": False, "text.usetex": False, "axes.formatter.use_mathtext": False}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_log = logging.getLogger("cutebench")


@contextmanager
def styled(look: Look, for_pdf: bool = False) -> Iterator[None]:
    """A style file overrides all but one thing: a label such as $x_1$ shows as typed."""
    settings = _USUAL | {"font.family": font_families(for_pdf)}
    try:
        theirs = dict(matplotlib.rc_params_from_file(look.style, True, False)) if look.style else {}
    except (ValueError, OSError) as error:
        raise InputError(f"{look.style} is not a Matplotlib style file: {error}") from None
    settings |= (_FOR_A_PAGE if look.size else {}) | theirs | _AS_TYPED | {"savefig.bbox": None}
    with matplotlib.rc_context(settings), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    messages = [str(warning.message) for warning in caught]
    if missing := {chr(int(glyph[1])) for message in messages if (glyph := re.match(r"Glyph (\d+)", message))}:
        _log.warning("no installed font has %s, so figures show boxes instead", "".join(sorted(missing)))
    if any("constrained_layout" in message for message in messages):
        _log.warning("the labels do not fit a figure of this size. Try --legend inside, --no-notes or --rename")


def figure_of(plot: Plot, look: Look) -> Figure:
    is_crowded = len(plot.series) > 7
    natural = (
        (max(6.0, 0.19 * len(plot.categories)), 3.6) if plot.categories else (7.5, 5.8) if is_crowded else (6.0, 4.2)
    )
    figure = Figure(figsize=look.inches or natural, layout="constrained" if look.size else None)
    axes, lowest = figure.subplots(2, sharex=True) if plot.below else [figure.add_subplot()] * 2
    axes.set_ylabel(plot.ylabel)
    lowest.set_xlabel(plot.xlabel)
    if plot.below:
        lowest.set_ylabel(plot.below.ylabel)
        for series in plot.below.series:
            _draw(lowest, series)
        _set_axes(lowest, plot.below)
    letters = int(figure.get_figwidth() * 110 / matplotlib.rcParams["font.size"])  # across the figure
    if look.title:
        axes.set_title(textwrap.fill(printable(plot.title), letters))
    handles = [_draw(axes, series) for series in plot.series]
    _set_axes(axes, plot)
    labels = [textwrap.fill(printable(series.label), min(40, letters // 2)) for series in plot.series]
    shape = {"handlelength": 3.0, "ncols": -(-len(labels) // 20)}
    if look.legend_place == "outside":
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), **shape)
    elif look.legend_place == "inside":
        corner: Any = plot.free_corner
        axes.legend(handles, labels, loc=corner, frameon=True, edgecolor="none", labelspacing=0.3, **shape)
    if look.notes and plot.notes:
        text = "\n".join(textwrap.fill(printable(note), int(1.2 * letters)) for note in plot.notes)
        place: Any = {"xycoords": ("axes fraction", lowest.xaxis.label), "textcoords": "offset points"}
        lowest.annotate(text, (0, 0), (0, -6), va="top", fontsize="small", color="0.3", **place)
    return figure


def _draw(axes: Axes, series: Series) -> Any:
    colour, dashes, marker, is_filled = pen(series.index)
    if series.kind == "bars":
        bars = axes.bar(series.x, series.y, series.bar_width, color=colour, linewidth=0)
        return bars if len(bars) else matplotlib.patches.Patch(color=colour)
    if series.band:
        axes.fill_between(series.x, series.band[0], series.band[1], step="post", color=colour, alpha=0.15, linewidth=0)
    style: Any = {"color": colour, "linestyle": (0, dashes) if dashes else "-", "marker": marker}
    style |= {"markerfacecolor": colour if is_filled else "white", "markevery": series.marked}
    return axes.plot(series.x, series.y, drawstyle="steps-post" if series.kind == "steps" else "default", **style)[0]


def _set_axes(axes: Axes, plot: Plot) -> None:
    for axis, set_scale, base in ((axes.xaxis, axes.set_xscale, plot.xbase), (axes.yaxis, axes.set_yscale, plot.ybase)):
        if base:  # Matplotlib's own labels of a log axis are mathematical text, which is switched off
            set_scale("log", base=base)
            axis.set_major_formatter(FuncFormatter(_power_of_two if base == 2 else _power_of_ten))
            axis.set_minor_formatter(NullFormatter())
    if plot.categories:
        axes.set_xticks(range(len(plot.categories)), map(printable, plot.categories), rotation=90, fontsize="x-small")
        axes.grid(False, axis="x")
    elif not plot.xbase:
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.set(**{name: limits for name, limits in (("xlim", plot.xlim), ("ylim", plot.ylim)) if limits})


def _power_of_two(value: float, _: object) -> str:
    return f"{value:g}" if value < 1e4 else "2" + f"{np.log2(value):.0f}".translate(_SUPERSCRIPTS)


def _power_of_ten(value: float, _: object) -> str:
    if 0.01 <= value <= 1000:
        return f"{value:g}"
    mantissa, exponent = f"{value:.0e}".split("e")
    return f"{mantissa}×" * (mantissa != "1") + "10" + str(int(exponent)).translate(_SUPERSCRIPTS)


def rendered(figure: Figure, format: str, look: Look) -> bytes:
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(format)
    stream = io.BytesIO()
    figure.savefig(stream, format=format, bbox_inches=None if look.size else "tight", metadata=undated)
    return stream.getvalue()
