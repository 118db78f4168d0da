"""Which files an Octave has loaded, from what `cutebench_serve.m` and our `addpath.m` leave in a scratch folder."""

from collections.abc import Iterator
from pathlib import Path

from cutebench.usercode.other_languages import OCTAVE_ENDINGS


def loaded_functions(scratch: Path, home: Path) -> list[str]:
    """`home` is the solver's folder. Without Octave's own list, these are all the functions on the user's path."""
    folders = dict.fromkeys([home, *map(Path, _lines(scratch / "folders"))])
    on_path = [(name, str(file)) for folder in folders for name, file in _functions_in(folder)]
    if not (scratch / "names").exists():
        return [file for _, file in on_path]
    # Its table gives no file for a class or a compiled function, so those are found by their names.
    names = {part for name in _lines(scratch / "names") for part in name.split(".")}
    return [*_lines(scratch / "files"), *(file for name, file in on_path if name in names)]


def _lines(path: Path) -> list[str]:
    text = path.read_text(errors="surrogateescape") if path.exists() else ""
    return [line for line in text.split("\n") if line]


def _functions_in(folder: Path) -> Iterator[tuple[str, Path]]:
    """Each with the name by which it is first called. That of a method is its class's."""
    for path in sorted(folder.glob("*")):
        if path.suffix in OCTAVE_ENDINGS:
            yield path.stem, path
        elif path.name.startswith("@"):
            yield from ((path.name[1:], file) for _, file in _functions_in(path))
        elif path.name.startswith("+") or path.name == "private":
            yield from _functions_in(path)
