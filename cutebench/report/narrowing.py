"""Leave out problems and solvers, and rename solvers, in all the result sets of a command."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path

import pandas as pd

from cutebench.analysis.costs import original_names, problem_names
from cutebench.errors import InputError, choose, unknown
from cutebench.known.names import key, spellings
from cutebench.store.result_set import ResultSet
from cutebench.textfile import read_text


def of_solvers(sets: list[ResultSet], given: Sequence[str]) -> list[ResultSet]:
    if not given:
        return sets
    labels = dict.fromkeys(label for results in sets for label in results.runs["solver"].unique())
    chosen = [choose("solver", label, labels) for label in given]
    return [narrowed for results in sets if len((narrowed := results.only(chosen)).runs)]


def on_problems(sets: list[ResultSet], given: Sequence[str]) -> list[ResultSet]:
    """Each of `given` is a file with a name on each line, a label, or patterns with commas between.

    A name also matches the copies of that problem under other labels.
    """
    if not given:
        return sets
    names = pd.concat([original_names(each.runs).set_axis(problem_names(each.runs)) for each in sets])
    originals, chosen = set(names.items()), set[str]()
    labels = {label for label, _ in originals}
    for text in given:
        is_file = text not in labels and Path(text).is_file()
        lines = [line.partition("#")[0] for line in read_text(Path(text)).split("\n")] if is_file else text.split(",")
        for pattern in [text] if text in labels else filter(None, map(str.strip, lines)):
            found = {label for label, original in originals if _matches(label, pattern) or _matches(original, pattern)}
            if not found and not is_file:
                raise InputError(unknown("problem", pattern, labels))
            chosen |= found
    if not chosen:
        raise InputError("the results have none of the problems of --problems")
    narrowed = [results.keeping(results.runs[problem_names(results.runs).isin(chosen)]) for results in sets]
    return [results for results in narrowed if len(results.runs)]


@lru_cache(maxsize=2**16)
def _matches(label: str, pattern: str) -> bool:
    return key(label) == key(pattern) or any(fnmatchcase(name, pattern.upper()) for name in spellings(label))


def renamed(sets: list[ResultSet], given: Sequence[str]) -> list[ResultSet]:
    labels, names = list(dict.fromkeys(label for results in sets for label in results.order)), {}
    for text in given:
        # A label such as `nms memory=5` has the sign itself.
        label = max(
            (label for label in labels if text.startswith(f"{label}=")), key=len, default=text.partition("=")[0]
        )
        if not (name := text[len(label) + 1 :].strip()):
            raise InputError(f"--rename takes LABEL=NAME, not {text!r}")
        names[choose("solver", label, labels)] = name
    if len({names.get(label, label) for label in labels}) < len(labels):
        raise InputError("--rename would give two solvers one name")
    return [results.relabelled(names) for results in sets] if names else sets
