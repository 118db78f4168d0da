"""The experiment files that come with cutebench."""

from pathlib import Path

from cutebench.errors import InputError, unknown

PAPERS = ("table1", "nms", "nfcls", "gnbbfgs", "trifilter")
# How the experiment names each language's starter, and which of our headers that needs.
STARTERS: dict[str, tuple[str, tuple[str, ...]]] = {
    "python": ("my_solver.py:solve", ()),
    "c": ("libmine.so:solve", ("cutebench.h",)),
    "fortran": ("libmine.so:solve", ("cutebench.f90", "cutebench.h")),
    "octave": ("my_solver.m:my_solver", ()),
}


def shipped_folder() -> Path:
    """Inside the package when installed from a wheel, and `configs/` in a checkout."""
    package = Path(__file__).parents[1]
    return package / "shipped" if (package / "shipped").is_dir() else package.parent / "configs"


def locate(config: str | Path) -> Path:
    path = Path(config)
    if path.exists() and not path.is_dir():
        return path
    shipped = {file.stem: file for file in sorted(shipped_folder().glob("*.yaml"))}
    if str(config) in shipped:
        return shipped[str(config)]
    if path.is_dir():
        raise InputError(f"{path} is a folder, not an experiment file")
    nearby = [str(file) for pattern in ("*.yaml", "*.yml") for file in path.parent.glob(pattern)]
    raise InputError(f"no such file: {unknown('experiment', str(config), [*nearby, *shipped])}")


def write_starter(folder: Path, language: str = "python") -> list[Path]:
    (solver, headers), starter = STARTERS[language], shipped_folder() / "starter"
    own = [starter / "my_solver.py"] if language == "python" else sorted((starter / language).iterdir())
    include = Path(__file__).parents[1] / "solvers" / "languages" / "include"
    experiment = (starter / "experiment.yaml").read_bytes().replace(STARTERS["python"][0].encode(), solver.encode())
    contents = {"experiment.yaml": experiment}
    contents |= {path.name: path.read_bytes() for path in (*own, *(include / name for name in headers))}
    targets = [folder / name for name in contents]
    if existing := [target for target in targets if target.exists()]:
        raise InputError(f"{existing[0]} already exists, and was left as it is. Choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for target in targets:
        target.write_bytes(contents[target.name])
    return targets
