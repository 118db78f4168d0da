"""A table of results, as Python gets it."""

import html
from dataclasses import dataclass, field

import pandas as pd

from cutebench.report.tables import markup
from cutebench.report.tables.cells import Best, Cells
from cutebench.report.tables.text import as_text


@dataclass(repr=False)
class Table(Cells):
    """A table of results, with its title and its notes.

    `Results.ranking`, `Results.table` and their relatives return one. Print it, let a notebook show it, or convert it.

    Attributes
    ----------
    title : str
    notes : list of str
        The method, and anything to beware of. LaTeX puts them into the caption.
    """

    numbers: pd.DataFrame | None = field(default=None, compare=False)

    def to_frame(self) -> pd.DataFrame:
        """Return the numbers at full precision, with NaN for a failure."""
        if self.numbers is None:
            return pd.DataFrame([list(map(str, row)) for row in self.rows], columns=self.full_headings)
        return self.numbers.copy()

    def to_latex(self, label: str = "", standalone: bool = False) -> str:
        """Return a `longtable`, which needs the packages booktabs and longtable.

        Parameters
        ----------
        label
            A key by which the text can refer to the table.
        standalone
            Whether to make it a whole document.
        """
        text = markup.as_latex(self, label)
        return markup.latex_document(text) if standalone else text

    def to_markdown(self) -> str:
        """Return the table in Markdown, with its title as a heading."""
        return markup.as_markdown(self)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        def line(cells: list[str], tag: str) -> str:
            sides = ("left" if place < self.text_columns else "right" for place in range(len(cells)))
            parts = (
                f'<{tag} style="text-align: {side}; padding: 0.2em 0.6em">{as_html(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{''.join(parts)}</tr>"

        groups = "".join(
            f'<th colspan="{span}" style="text-align: center">{as_html(name)}</th>' for name, span in self.groups
        )
        head = (f"<tr>{groups}</tr>" if groups else "") + line(self.columns, "th")
        body = "".join(line(row, "td") for row in self.rows)
        notes = "".join(f"<p><small>{as_html(note)}</small></p>" for note in self.notes)
        return in_a_notebook(
            f"<p><b>{as_html(self.title)}</b></p><table><thead>{head}</thead><tbody>{body}</tbody></table>{notes}"
        )


def as_html(text: str) -> str:
    # Jupyter would set what stands between two dollar signs as mathematics, unless an element parts them.
    escaped = html.escape(text).replace("$", "<span>$</span>")
    return f"<b>{escaped}</b>" if isinstance(text, Best) else escaped


def in_a_notebook(content: str) -> str:
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'
