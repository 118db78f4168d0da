"""Messages from a user's code, without this machine's folders, since results get published."""

import os
import re
import sys
import traceback
from collections.abc import Iterable
from itertools import dropwhile
from pathlib import Path

from cutebench.common.system import HOMES_PATTERN, IGNORES_CASE, SEPARATOR_PATTERN
from cutebench.usercode.code import Code
from cutebench.usercode.paths import is_in_site_packages, is_under, with_slashes

_NAME = r"[\w.@+~-]"
_ANY_HOME = f"{HOMES_PATTERN}{SEPARATOR_PATTERN}{_NAME}+"


def describe_failure(error: BaseException) -> str:
    """The error, and then its traceback, with the names of files but not their folders."""
    frames = list(traceback.extract_tb(error.__traceback__))
    package = str(Path(__file__).parents[1])
    # The harness's own calls lead every traceback, and say nothing unless the fault is its own.
    frames = list(dropwhile(lambda frame: is_under(frame.filename, package), frames)) or frames
    lines = [f"  {Path(f.filename).name}, line {f.lineno}, in {f.name}: {f.line}" for f in frames[-12:]]
    return "\n".join([f"{type(error).__name__}: {str(error)[:2000]}", *lines])


class Redaction:
    """Shortens the paths in a text: the user's to start at the experiment's folder, and a library's at its own."""

    def __init__(self, codes: Iterable[Code], scratch: Path) -> None:
        libraries = [path for path in sys.path if is_in_site_packages(path)]
        libraries += [os.path.dirname(os.__file__), sys.prefix, sys.base_prefix, str(Path(__file__).parents[2])]
        self._replacements = {os.path.expanduser("~"): "~", str(scratch): "."} | dict.fromkeys(libraries, ".")
        for code in codes:
            project = code.folder if code.moved_from else code.project
            for steps, folder in enumerate((Path(project), *Path(project).parents)):
                if len(folder.parts) > 2:
                    self._replacements[str(folder)] = "/".join([".."] * steps) or "."
            outside = [path for path in (code.folder, code.working) if not is_under(path, project)]
            self._replacements |= {
                path: "." for path in outside if path not in self._replacements and len(Path(path).parts) > 2
            }
        folders = sorted((path for path in self._replacements if path not in ("", "/", "/usr")), key=len, reverse=True)
        self._replacements = {_comparable(path): short for path, short in self._replacements.items()}
        known = (SEPARATOR_PATTERN.join(map(re.escape, with_slashes(path).split("/"))) for path in folders)
        pattern = rf"(?<!{_NAME})({'|'.join(known)}|{_ANY_HOME})({SEPARATOR_PATTERN}|(?!{_NAME}))"
        self._pattern = re.compile(pattern, re.IGNORECASE if IGNORES_CASE else 0)

    def __call__(self, text: str) -> str:
        return self._pattern.sub(self._shortened, text) if "/" in text or os.sep in text else text

    def _shortened(self, found: re.Match[str]) -> str:
        replacement = self._replacements.get(_comparable(found[1]), "~")
        return "" if replacement == "." and found[2] else replacement + found[2]


def _comparable(path: str) -> str:
    return os.path.normcase(re.sub(f"(?:{SEPARATOR_PATTERN})+", "/", path))
