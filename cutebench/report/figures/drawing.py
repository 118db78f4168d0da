"""Draw a plot with Matplotlib."""

import io
import logging
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from mpl_toolkits.axes_grid1 import make_axes_locatable

from cutebench.common.arguments import argument
from cutebench.common.cache import as_file
from cutebench.common.terminal import printable
from cutebench.errors import InputError
from cutebench.report.figures.plots import Plot, Series
from cutebench.report.figures.style import FigureStyle, pen
from cutebench.report.mathematics import rewritten

_USUAL_FONT = "DejaVu Sans"
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Arial Unicode MS"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic"),  # which come with Windows
)
_EXCERPT = "cutebench excerpt"
_COMMON_CHARACTERS = "".join(map(chr, range(32, 256))) + "τ≤−–‖…⁻⁰⁴⁵⁶⁷⁸⁹₀₂"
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
def styled(style: FigureStyle, for_pdf: bool = False) -> Iterator[None]:
    """Apply our Matplotlib settings, and then the style file's. A label such as $x_1$ always shows as typed."""
    settings = _USUAL | {"font.family": font_families(for_pdf)}
    try:
        theirs = dict(matplotlib.rc_params_from_file(style.style, True, False)) if style.style else {}
    except (ValueError, OSError) as error:
        raise InputError(f"{style.style} is not a Matplotlib style file: {error}") from None
    settings |= (_FOR_A_PAGE if style.size else {}) | theirs | _AS_TYPED | {"savefig.bbox": None}
    with matplotlib.rc_context(settings), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    messages = [str(warning.message) for warning in caught]
    if missing := {chr(int(glyph[1])) for message in messages if (glyph := re.match(r"Glyph (\d+)", message))}:
        _log.warning("no installed font has %s, so figures show boxes instead", "".join(sorted(missing)))
    if any("constrained_layout" in message for message in messages):
        remedies = argument("legend", "inside"), argument("notes", False), argument("rename")
        _log.warning("the labels do not fit a figure of this size. Try %s, %s or %s", *remedies)


class StyledFigure(Figure):
    """A figure that keeps its style when it is saved or shown later. A notebook shows it without pyplot."""

    style = FigureStyle()

    def savefig(self, fname: Any, **options: Any) -> None:
        with styled(self.style):
            options.setdefault("bbox_inches", None if self.style.size else "tight")
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(stream := io.BytesIO(), format="png", dpi=110)
        return stream.getvalue()


def figure_of(plot: Plot, style: FigureStyle, kind: type[Figure] = Figure) -> Figure:
    if not plot.has_few_categories:
        natural = max(6.0, 0.19 * len(plot.categories)), 3.6
    else:
        natural = (7.5, 5.8) if len(plot.series) > 7 else (6.0, 4.2)
    figure = kind(figsize=style.inches or natural, layout="constrained" if style.size else None)
    axes, lowest = figure.subplots(2, sharex=True) if plot.below else [figure.add_subplot()] * 2
    _fill(axes, lowest, plot, style, figure.get_figwidth(), style.legend_place_for(plot.free_corner))
    return figure


def figure_for_python(plot: Plot, style: FigureStyle, axes: Axes | None) -> Figure:
    """A new figure, or that of the caller's axes with the plot drawn there."""
    with styled(style):
        if axes is None:
            figure = figure_of(plot, style, StyledFigure)
            vars(figure)["style"] = style
            return figure
        lowest, theirs = axes, axes.figure.figure  # the whole figure, where the axes are in a part of one
        if plot.below:
            lowest = make_axes_locatable(axes).append_axes("bottom", "100%", pad=0.1, sharex=axes)
            axes.tick_params(labelbottom=False)
        _fill(axes, lowest, plot, style, axes.bbox.width / axes.figure.dpi, style.legend or "inside")
        assert isinstance(theirs, Figure)
        return theirs


def _fill(axes: Axes, lowest: Axes, plot: Plot, style: FigureStyle, inches: float, legend_place: str) -> None:
    axes.set_ylabel(plot.ylabel)
    lowest.set_xlabel(plot.xlabel)
    if plot.below:
        lowest.set_ylabel(plot.below.ylabel)
        for series in plot.below.series:
            _draw(lowest, series)
        _set_axes(lowest, plot.below)
    letters = max(20, int(inches * 110 / matplotlib.rcParams["font.size"]))  # across the figure
    if style.title:
        # Matplotlib is slow to find a title's height, which matters only if a factor such as 1e6 stands above the axis.
        may_have_a_factor = not plot.ybase and plot.ylim is None
        axes.set_title(textwrap.fill(printable(plot.title), letters), y=None if may_have_a_factor else 1.0)
    handles = [_draw(axes, series) for series in plot.series]
    _set_axes(axes, plot)
    widest = max(letters - 10, letters // 2) if legend_place == "below" else letters // 2
    labels = [textwrap.fill(printable(series.label), min(40, widest)) for series in plot.series]
    shape = {"handlelength": 3.0, "ncols": -(-len(labels) // 20)}
    if legend_place == "outside":
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), **shape)
    elif legend_place == "below":
        columns = max(1, min(len(labels), letters // (max(map(len, labels), default=0) + 8)))
        axes.figure.legend(
            handles, labels, loc="outside lower center", handlelength=3.0, labelspacing=0.3, ncols=columns
        )
    elif legend_place == "inside":
        corner: Any = plot.free_corner or "best"
        axes.legend(handles, labels, loc=corner, frameon=True, edgecolor="none", labelspacing=0.3, **shape)
    if style.notes and plot.notes:
        text = "\n".join(textwrap.fill(printable(note), int(1.2 * letters)) for note in plot.notes)
        place: Any = {"xycoords": ("axes fraction", lowest.xaxis.label), "textcoords": "offset points"}
        lowest.annotate(text, (0, 0), (0, -6), va="top", fontsize="small", color="0.3", **place)
    if style.math:
        legends = [each for each in (axes.get_legend(), *axes.figure.legends) if each]
        for label in (axes.title, *lowest.texts, *(text for legend in legends for text in legend.get_texts())):
            _set_mathematics(label, style.math)


def _set_mathematics(label: Text, names: frozenset[str]) -> None:
    def checked(formula: str) -> str:
        try:
            MathTextParser("path").parse(f"${formula}$")
        except ValueError:
            advice = f"Simplify it, or use {argument('formats', 'pgfplots', flag='--format')}"
            raise InputError(f"Matplotlib cannot set the formula ${formula}$. {advice}") from None
        return f"${formula}$"

    label.set(text=rewritten(label.get_text(), names, lambda text: text.replace("$", r"\$"), checked), parse_math=True)


def _draw(axes: Axes, series: Series) -> Any:
    colour, dashes, marker, is_filled = pen(series.index)
    if series.kind == "bars":
        bars = axes.bar(series.x, series.y, series.bar_width, color=colour, linewidth=0)
        return bars if len(bars) else matplotlib.patches.Patch(color=colour)
    if series.band:
        axes.fill_between(series.x, series.band[0], series.band[1], step="post", color=colour, alpha=0.15, linewidth=0)
    style: Any = {"color": colour, "linestyle": (0, dashes) if dashes else "-", "marker": marker}
    style |= {"markerfacecolor": colour if is_filled else "white", "markevery": series.marked}
    if series.scatter:
        axes.plot(*series.scatter, **style | {"linestyle": "none", "markevery": None, "alpha": 0.45})
    return axes.plot(series.x, series.y, drawstyle="steps-post" if series.kind == "steps" else "default", **style)[0]


def _set_axes(axes: Axes, plot: Plot) -> None:
    for axis, set_scale, base in ((axes.xaxis, axes.set_xscale, plot.xbase), (axes.yaxis, axes.set_yscale, plot.ybase)):
        if base:  # Matplotlib's own labels of a log axis are mathematical text, which is switched off
            set_scale("log", base=base)
            axis.set_major_formatter(FuncFormatter(_power_of_two if base == 2 else _power_of_ten))
            axis.set_minor_formatter(NullFormatter())
    if plot.categories:
        turned: Any = {} if plot.has_few_categories else {"rotation": 90, "fontsize": "x-small"}
        axes.set_xticks(range(len(plot.categories)), map(printable, plot.categories), **turned)
        axes.grid(False, axis="x")
    elif not plot.xbase and (plot.xlim is None or plot.xlim[1] > 1):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.set(**{name: limits for name, limits in (("xlim", plot.xlim), ("ylim", plot.ylim)) if limits})
    for axis, base in ((axes.xaxis, plot.xbase), (axes.yaxis, plot.ybase)):
        low, high = axis.get_view_interval()
        if base == 10 and high < 30 * low:  # too few powers of ten lie there to read the scale from
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 5 * low else MaxNLocator(5))


def _power_of_two(value: float, _: object) -> str:
    return f"{value:g}" if value < 1e4 else "2" + f"{np.log2(value):.0f}".translate(_SUPERSCRIPTS)


def _power_of_ten(value: float, _: object) -> str:
    if 0.01 <= value <= 1000:
        return f"{value:g}"
    mantissa, exponent = np.format_float_scientific(value, precision=3, trim="-").split("e")
    mantissa = mantissa.rstrip(".")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if mantissa == "1" else f"{mantissa}×{power}"


def rendered(figure: Figure, format: str, style: FigureStyle) -> bytes:
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(format)
    stream = io.BytesIO()
    figure.savefig(stream, format=format, bbox_inches=None if style.size else "tight", metadata=undated)
    return stream.getvalue()


def font_families(for_pdf: bool) -> list[str]:
    """The fonts of figures, in the order in which a character is looked for."""
    installed = set(font_manager.get_font_names())
    families = [_USUAL_FONT, *(name for name in _FALLBACK_FONTS if name in installed)]
    return [_EXCERPT, *families] if for_pdf and _install_excerpt() else families


@cache
def _install_excerpt() -> bool:
    """Register a small part of the font. A PDF file takes longer to cut its glyphs from the whole than to draw.

    It is kept in the cache: Matplotlib never closes a font, so on Windows a temporary file could not be removed.
    Returns False if the cache cannot be written.
    """
    from fontTools import subset

    options = subset.Options(glyph_names=True, notdef_outline=True, name_IDs=["*"])
    options.drop_tables += ["FFTM"]  # or it warns that it cannot cut this one
    subsetter, stream = subset.Subsetter(options), io.BytesIO()
    with subset.load_font(font_manager.findfont(_USUAL_FONT), options) as font:
        subsetter.populate(text=_COMMON_CHARACTERS)
        subsetter.subset(font)
        font.save(stream)
    if path := as_file(stream.getvalue(), "fonts", ".ttf"):
        font_manager.fontManager.ttflist.append(font_manager.FontEntry(fname=str(path), name=_EXCERPT, size="scalable"))
    return path is not None
