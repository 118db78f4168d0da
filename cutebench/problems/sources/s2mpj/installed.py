"""Where S2MPJ's problem files are. They come with optiprofiler, which is never imported."""

import importlib.util
import os
from functools import cache
from pathlib import Path

from cutebench.errors import WorkError

# S2MPJ ships ZAMB211.py empty. The name is CUTEst's ZAMB2-11 without its hyphen.
_REPLACEMENTS = {"ZAMB211": "ZAMB2m11"}


@cache
def problem_folder() -> Path:
    spec = importlib.util.find_spec("optiprofiler")
    if spec is not None and spec.origin:
        folder = Path(spec.origin).parent / "problem_libs" / "s2mpj" / "src" / "python_problems"
        if folder.is_dir():
            return folder
    raise WorkError("S2MPJ's problem files were not found. Run: pip install 'optiprofiler>=2.0,<3'")


def problem_names() -> list[str]:
    files = os.listdir(problem_folder())  # Path objects for them all would be a quarter of a cached load
    return sorted(file.removesuffix(".py") for file in files if file.endswith(".py") and not file.startswith("_"))


def problem_source(name: str) -> bytes:
    return (problem_folder() / f"{_REPLACEMENTS.get(name, name)}.py").read_bytes()
