"""What `tune` has found: the chosen settings, and how they do on either side of the split."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from cutebench.analysis.costs import without_starved
from cutebench.analysis.ranking import too_few
from cutebench.common.terminal import wrapped
from cutebench.common.wording import counted
from cutebench.known import families
from cutebench.report.results import Results
from cutebench.report.tables.table import Table, number, ratio_text
from cutebench.store.description import Tuning

CHOSEN_FILE = "chosen.yaml"


@dataclass(frozen=True, repr=False)
class Tuned:
    """What `tune` returns. Print it to see the choice and both results.

    Attributes
    ----------
    folder : Path
        It holds `tuning/`, `test/` and `chosen.yaml`.
    metric : str
        The cost that the choice went by.
    chosen : list of dict
        For each sweep, an entry for the `solvers` of an experiment.
    tuning : Results
        The runs of all the settings and the other solvers on the tuning families.
    test : Results
        The runs of the chosen settings and the other solvers on the test families.
    """

    folder: Path
    metric: str
    chosen: list[dict[str, Any]]
    tuning: Results
    test: Results
    _record: Tuning = field(compare=False)

    def save(self) -> None:
        """Write `chosen.yaml`."""
        header = "# The setting that `cutebench tune` chose. Paths are relative to the experiment file.\n"
        content = yaml.safe_dump({"solvers": self.chosen}, sort_keys=False, allow_unicode=True)
        (self.folder / CHOSEN_FILE).write_text(header + content, encoding="utf-8", newline="\n")

    def comparison(self) -> Table:
        """Rank the chosen settings and the other solvers on each side. The gap between the sides is the optimism."""
        labels, frames = list(self.test.runs["solver"].unique()), {}
        for side, results in zip(families.SIDES, (self.tuning, self.test), strict=True):
            for one in results.select(solvers=labels).each():
                case = f" at {one.runs['tolerance'].iloc[0]:g}" if "tolerance" in one.runs else ""
                frames[case, side] = self._standings(one).reindex(labels)
        cases = dict.fromkeys(case for case, _ in frames)
        rows = [
            [label + case, *(cell for side in families.SIDES for cell in _cells(frames[case, side].loc[label]))]
            for case in cases
            for label in labels
        ]
        units = "instances" if self._record.only_family else "families"
        columns, groups = ["solved", "mean", "ratio", "standing"], [(f"{side} {units}", 4) for side in families.SIDES]
        note = (
            "The mean is geometric, of the cost on the problems that all of these solve. The ratio and the standing "
            f"are the ranking's, in which failures are charged. Quote the test {units}: the choice favours the others."
        )
        notes = [note]
        for side, runs in zip(families.SIDES, (self.tuning.runs, self.test.runs), strict=True):
            starved = without_starved(runs[runs["solver"].isin(labels)])[1]
            few = too_few(runs["family"].nunique(), "instance" if self._record.only_family else "family")
            cautions = [few, *(each.gist for each in starved)]
            notes += [f"On the {side} side, {caution}." for caution in cautions if caution]
        numbers = pd.concat(frames, names=["tolerance", "side", "solver"]).droplevel(0 if len(cases) == 1 else [])
        title = f"Both results, in {self._record.metric}"
        return Table(title, ["solver", *columns * 2], rows, notes, [("", 1), *groups], numbers=numbers)

    def _standings(self, results: Results) -> pd.DataFrame:
        solved = without_starved(results.runs)[0].groupby("solver")["solved"]
        ranking = results.ranking(self.metric).to_frame().reindex(columns=["ratio", "standing"])
        counts = pd.DataFrame({"solved": solved.sum(), "runs": solved.size()})
        return counts.join(results.means(self.metric).to_frame()["mean"]).join(ranking)

    def __repr__(self) -> str:
        record = self._record
        choices = " and ".join(f"{label} (of {counted(count, 'setting')})" for label, count in record.chosen.items())
        tested = self.test.runs[["problem", "family"]].nunique()
        before = f"{counted(record.problems, 'problem')} in {counted(record.families, 'tuning family')}"
        after = f"{counted(tested['problem'], 'problem')} in {counted(tested['family'], 'test family')}"
        if record.only_family:
            before, after = counted(record.families, "tuning instance"), counted(tested["family"], "test instance")
        answer = f"The choice is {choices}, by {record.metric} on {before}. It was then run on {after}."
        answer += f" Note that {record.by_instance}." * bool(record.only_family)
        return f"{wrapped(answer, hanging='')}\n\n{self.comparison()}"


def _cells(row: pd.Series) -> list[str]:
    standing = row["standing"] if isinstance(row["standing"], str) else "–"
    return [f"{row['solved']}/{row['runs']}", number(row["mean"]), ratio_text(row["ratio"]), standing]
