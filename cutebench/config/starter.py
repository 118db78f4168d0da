"""What `cutebench init` writes: a solver to edit, and an experiment that runs it."""

from pathlib import Path

from cutebench.common import system
from cutebench.config.shipped import shipped_folder
from cutebench.errors import InputError, choose

_LIBRARY = f"libmine{system.LIBRARY_ENDING}"
# How the experiment names each language's starter, and which of our headers that needs.
STARTERS: dict[str, tuple[str, tuple[str, ...]]] = {
    "python": ("my_solver.py:solve", ()),
    "c": (f"{_LIBRARY}:solve", ("cutebench.h",)),
    "fortran": (f"{_LIBRARY}:solve", ("cutebench.f90", "cutebench.h")),
    "octave": ("my_solver.m:my_solver", ()),
    "julia": ("my_solver.jl:solve", ()),
}
_PACKAGE = Path(__file__).parents[1]
_REGISTRATION = "\n# Registration"  # the comment that opens the last section of a method's file
_IMPORTS_IN_A_COPY = {
    "from cutebench.solvers import lazy_parts as parts": "from cutebench import parts",
    "from cutebench.solvers.lazy_parts import": "from cutebench.parts import",
    "from cutebench.solvers.method import Method\n": "",
}


def write_starter(folder: Path, language: str = "python") -> list[Path]:
    if reason := system.LACKING.get(language):
        raise InputError(reason)
    (solver, headers), starter = STARTERS[language], shipped_folder() / "starter"
    own = [starter / "my_solver.py"] if language == "python" else sorted((starter / language).iterdir())
    include = _PACKAGE / "solvers" / "languages" / "include"
    experiment = (starter / "experiment.yaml").read_bytes().replace(STARTERS["python"][0].encode(), solver.encode())
    contents = {"experiment.yaml": experiment}
    contents |= {path.name: path.read_bytes() for path in (*own, *(include / name for name in headers))}
    if "Makefile" in contents:
        contents["Makefile"] = contents["Makefile"].replace(b"libmine.so", _LIBRARY.encode())
    return _write(folder, contents)


def write_copy(folder: Path, name: str) -> list[Path]:
    """Write a copy of a built-in method's file, and an experiment that runs both the copy and the original."""
    from cutebench.solvers import METHODS

    method = METHODS[choose("method", name.replace("more_sorensen", "more-sorensen"), METHODS)]
    module, _, function = str(method.implementation).partition(":")
    source = (_PACKAGE / "solvers" / "methods" / f"{module}.py").read_text(encoding="utf-8")
    source = source.partition(_REGISTRATION)[0].rstrip()
    for ours, public in _IMPORTS_IN_A_COPY.items():
        source = source.replace(ours, public)
    source += f"\n\n\n# What the experiment runs. `cutebench solvers {method.name}` lists its parameters.\n"
    source += f'solve = parts.variant("{method.name}", {function}, {method.settings.__name__})\n'
    kind = "constrained" if method.handles else "unconstrained"
    experiment = (shipped_folder() / "starter" / "copies" / f"{kind}.yaml").read_text(encoding="utf-8")
    contents = {"experiment.yaml": experiment.replace("ORIGINAL", method.name), "my_solver.py": source}
    return _write(folder, {file: text.encode() for file, text in contents.items()})


def _write(folder: Path, contents: dict[str, bytes]) -> list[Path]:
    targets = [folder / name for name in contents]
    if existing := [target for target in targets if target.exists()]:
        raise InputError(f"{existing[0]} already exists, and was left as it is. Choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for target in targets:
        target.write_bytes(contents[target.name])
    return targets
