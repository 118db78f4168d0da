"""How figures look. Curves differ in dash and marker as well as in colour, so they survive greyscale."""

import io
import logging
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from cutebench.report.table import printable

FORMATS = ("png", "pdf", "svg")
USUAL_SIZE = (6.0, 4.2)  # inches
# Okabe and Ito's palette for colour-blind readers, without its yellow. The three cycles have coprime lengths.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", (0, (5, 2)), (0, (1, 1.3)), (0, (6, 1.5, 1, 1.5)), (0, (3, 1, 1, 1, 1, 1)))
_MARKERS = "os^vDPX*<>phd"
_SETTINGS: Any = {
    "text.parse_math": False,  # a label such as $x_1$ shows as typed
    "text.usetex": False,
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "cutebench",
}
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Arial Unicode MS")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def line_style(index: int) -> dict[str, Any]:
    colour = _COLOURS[index % len(_COLOURS)]
    return {
        "color": colour,
        "linestyle": _DASHES[index % len(_DASHES)],
        "linewidth": 1.5,
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 5.5,
        "markerfacecolor": "white" if index % 2 else colour,
    }


@contextmanager
def styled() -> Iterator[None]:
    installed = set(font_manager.get_font_names())
    fonts = {"font.family": ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]}
    with matplotlib.rc_context(_SETTINGS | fonts), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    glyphs = (re.match(r"Glyph (\d+)", str(warning.message)) for warning in caught)
    if missing := "".join(sorted({chr(int(glyph[1])) for glyph in glyphs if glyph})):
        logging.getLogger("cutebench").warning("no installed font has %s, so figures show boxes instead", missing)


def new_axes(title: str, xlabel: str, ylabel: str, size: tuple[float, float] = USUAL_SIZE) -> Axes:
    axes = Figure(figsize=size).add_subplot()
    axes.set(title=textwrap.fill(printable(title), 70), xlabel=xlabel, ylabel=ylabel)
    return axes


def plain_log_labels(axis: Any) -> None:
    """Matplotlib's own labels of a log axis are mathematical text, which is switched off."""

    def label(value: float, _: object) -> str:
        if value == 0 or 0.01 <= abs(value) <= 1000:
            return f"{value:g}"
        mantissa, exponent = f"{value:.0e}".split("e")
        return {"1": "", "-1": "−"}.get(mantissa, f"{mantissa}×") + "10" + str(int(exponent)).translate(_SUPERSCRIPTS)

    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_formatter(NullFormatter())


def finish(axes: Axes, entries: Sequence[tuple[Any, str]], notes: Sequence[str] = ()) -> Figure:
    """Put the legend beside the plot, where it hides no curve, and the notes below."""
    if entries:
        handles, labels = (
            [handle for handle, _ in entries],
            [textwrap.fill(printable(label), 40) for _, label in entries],
        )
        columns = -(-len(entries) // 20)
        axes.legend(
            handles,
            labels,
            loc="upper left",
            bbox_to_anchor=(1.01, 1),
            frameon=False,
            handlelength=3.6,
            fontsize=9,
            ncols=columns,
        )
    if notes:
        text = "\n".join(textwrap.fill(printable(note), 100) for note in notes)
        axes.annotate(
            text,
            (0, 0),
            (0, -6),
            xycoords=("axes fraction", axes.xaxis.label),
            textcoords="offset points",
            va="top",
            fontsize=8,
            color="0.3",
        )
    assert isinstance(axes.figure, Figure)
    return axes.figure


def rendered(figure: Figure, format: str) -> bytes:
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(format)
    stream = io.BytesIO()
    figure.savefig(stream, format=format, dpi=150, bbox_inches="tight", metadata=undated)
    return stream.getvalue()
