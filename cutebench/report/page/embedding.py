"""Put templates, data, pictures and the plotting library into one file."""

import base64
import functools
import gzip
import importlib.resources
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
from markupsafe import Markup

from cutebench import __version__
from cutebench.report.figures.batch import render_all
from cutebench.report.figures.plots import Plot
from cutebench.report.figures.style import FigureStyle
from cutebench.report.tables.markup import Best

_TEMPLATES = Path(__file__).parent / "templates"
_MAX_PLAIN = 1_000_000  # characters of JSON


def page(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.tests["best"] = lambda text: isinstance(text, Best)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(template).render(version=__version__, source=_source, **values)


def link(target: Path, folder: Path) -> str:
    """The address of `target` on a page in `folder`."""
    return quote(os.fsencode(Path(os.path.relpath(target, folder)).as_posix()))


def _source(name: str) -> Markup:
    return Markup((_TEMPLATES / name).read_text(encoding="utf-8"))


def _packed(content: bytes) -> str:
    """The content compressed and as text. `unpacked` in page.js undoes it."""
    return base64.b64encode(gzip.compress(content, compresslevel=6, mtime=0)).decode()


def packed_if_large(data: dict[str, Any]) -> dict[str, Any] | str:
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return _packed(text.encode()) if len(text) > _MAX_PLAIN else data


@functools.cache
def plotly() -> str:
    return _packed((importlib.resources.files("plotly") / "package_data" / "plotly.min.js").read_bytes())


def pictures(plots: Sequence[tuple[Plot, FigureStyle]]) -> list[str]:
    """The plots as SVG, in `data:` addresses."""
    drawn = render_all(plots, ["svg"])
    return [f"data:image/svg+xml;base64,{base64.b64encode(files['svg']).decode()}" for files in drawn]
