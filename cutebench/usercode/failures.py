"""Say what went wrong in a user's Python code."""

import traceback
from itertools import dropwhile
from pathlib import Path


def describe_failure(error: BaseException) -> str:
    """The error, then where it arose. Folders are left out, because results get published."""
    frames = list(traceback.extract_tb(error.__traceback__))
    package = f"{Path(__file__).parents[1]}/"
    # The harness's own calls lead every traceback, and say nothing unless the fault is its own.
    frames = list(dropwhile(lambda frame: frame.filename.startswith(package), frames)) or frames
    lines = [f"  {Path(f.filename).name}, line {f.lineno}, in {f.name}: {f.line}" for f in frames[-12:]]
    return "\n".join([f"{type(error).__name__}: {str(error)[:2000]}", *lines])
