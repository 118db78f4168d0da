"""Fortran CUTEst through pycutest."""

from __future__ import annotations

import atexit
import contextlib
import hashlib
import importlib
import io
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cutebench.common import system
from cutebench.common.cache import cache_folder, locked
from cutebench.errors import InputError, WorkError
from cutebench.problems.base import HessianOperator, Params, Problem, Vector, bound_vector
from cutebench.problems.pattern import Pattern

if TYPE_CHECKING:
    from scipy.sparse import csr_array

INSTALL_GUIDE = "https://jfowkes.github.io/pycutest/_build/html/install.html"
_MULTIPLIER_SCALE = 2.0**100  # with multipliers this much larger, subtracting the objective's part loses no digits


@cache
def _pycutest() -> Any:
    """Import pycutest, or return the reason why it cannot be used. Its import raises when CUTEst is missing."""
    if reason := system.LACKING.get("pycutest"):
        return reason
    if system.CUTEST_NEEDS_MASTSIF and not os.environ.get("MASTSIF"):
        return "MASTSIF is not set, so there is no Fortran CUTEst with SIF files to use"
    folder = Path(os.environ.get("PYCUTEST_CACHE") or cache_folder() / "pycutest").absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="cutebench-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["PYCUTEST_CACHE"] = str(folder)  # or it builds in the working directory
    try:
        module = importlib.import_module("pycutest")
    except Exception as error:
        return str(error)
    if module.__name__ == "cutebench.pycutest":
        return "cutebench's own layer has been installed in pycutest's place"
    missing = [compiler for compiler in ("gfortran", "gcc") if shutil.which(compiler) is None]
    return f"{' and '.join(missing)} not found on PATH" if missing else module


def why_unavailable() -> str | None:
    module = _pycutest()
    return module if isinstance(module, str) else None


def require() -> None:
    if reason := why_unavailable():
        advice = "Use" if "pycutest" in system.LACKING else f"Install CUTEst ({INSTALL_GUIDE}), or use"
        raise WorkError(
            f"the pycutest back end is not available: {reason}. {advice} --backend embedded, which needs nothing"
        )


def sif_folder() -> Path:
    return Path(_pycutest().get_mastsif_path())


def load(name: str, text: str, params: Params, with_residuals: Callable[[], Problem] | None = None) -> FortranProblem:
    require()
    pycutest = _pycutest()
    source = _with_parameters(text, params, f"{name}.SIF")
    library = os.stat(pycutest.get_cutest_path())
    key = (source, library.st_mtime, pycutest.__version__, np.__version__, sys.version)
    destination = f"P{re.sub('[^A-Za-z0-9]', '', name)[:10]}x{hashlib.sha256(repr(key).encode()).hexdigest()[:12]}"
    cache_root = Path(pycutest.get_cache_path())
    folder = cache_root / "pycutest_cache_holder" / destination
    folder.parent.mkdir(exist_ok=True)
    # Sizes are written into a copy of the file. SIFDecode's -param refuses sizes that the file does
    # not list, and even with -force it can lose the other parameters of a problem that has several.
    copy, output = cache_root / f"{destination}.SIF", io.StringIO()
    with locked(cache_root / destination), contextlib.redirect_stdout(output):
        # pycutest takes any folder for a finished build, so one without our checksum is removed.
        checksum_file = folder / "cutebench.sha256"
        is_complete = checksum_file.is_file() and checksum_file.read_bytes() == _checksum(folder)
        if not is_complete:
            shutil.rmtree(folder, ignore_errors=True)
            copy.write_text(source, encoding="latin-1", errors="replace")
        importlib.invalidate_caches()
        try:
            with _building_from_cache():
                inner = pycutest.import_problem(destination)
        except (RuntimeError, ImportError) as error:
            failure = InputError if "SIFDECODE" in str(error) and params else WorkError
            raise failure(f"pycutest could not build {name}: {error} {output.getvalue()[-500:]}") from None
        if not is_complete:
            checksum_file.write_bytes(_checksum(folder))
    return FortranProblem(name, inner, with_residuals)


def _with_parameters(source: str, params: Params, file_name: str) -> str:
    """The text of a SIF file with these values as its defaults."""
    for name, value in params.items():
        # SIF has fixed columns, and twelve of them for a number.
        number = next(text for digits in range(12, 0, -1) if len(text := f"{value:.{digits}g}") <= 12)
        line = re.compile(rf"^ (IE|RE) +{re.escape(name)} +\S+ +\$-PARAMETER.*$", re.MULTILINE)
        source, count = line.subn(rf" \1 {name:<20}{number:<15}$-PARAMETER", source)
        if not count:
            raise InputError(f"{file_name} has no parameter {name}; with --backend embedded it may have")
    return source


@contextlib.contextmanager
def _building_from_cache() -> Iterator[None]:
    """Point MASTSIF at our copy of a SIF file, and restore the working directory, which pycutest may not do.

    It decodes inside the problem's folder, two below our copy. The path is relative, as SIFDecode cuts a long one.
    """
    original = {key: value for key, value in os.environ.items() if key == "MASTSIF"}
    os.environ["MASTSIF"] = os.path.join(os.pardir, os.pardir)
    try:
        with contextlib.chdir("."):
            yield
    finally:
        del os.environ["MASTSIF"]
        os.environ.update(original)


def _checksum(folder: Path) -> bytes:
    files = sorted(path for pattern in ("*.so", "OUTSDIF.d", "__init__.py") for path in folder.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


class FortranProblem(Problem):
    backend = "pycutest"

    def __init__(self, name: str, inner: Any, with_residuals: Callable[[], Problem] | None = None) -> None:
        """`with_residuals` loads the same problem on a back end that has residuals."""
        limits = [
            bound_vector(bound if inner.m else (), absent, inner.m, "a constraint bound")
            for bound, absent in ((inner.cl, -np.inf), (inner.cu, np.inf))
        ]
        super().__init__(name, inner.x0, inner.bl, inner.bu, *limits)
        self.pycutest = inner
        self._with_residuals = with_residuals
        self.provides |= {"residuals"} if with_residuals else set()
        self._no_multipliers = np.zeros(self.m) if self.m else None
        self._is_linear = np.array(inner.is_linear_cons if self.m else (), bool)
        # pycutest shares one object between all loads of a problem, so the record is kept on it.
        inner.hessian_point = None

    def _for_evaluation(self) -> Any:
        """The pycutest problem, for a call that may disturb its stored Hessian."""
        self.pycutest.hessian_point = None
        return self.pycutest

    def fun(self, x: Vector) -> float:
        return float(self._for_evaluation().obj(self._vector(x)))

    def grad(self, x: Vector) -> Vector:
        return self.fun_grad(x)[1]

    def fun_grad(self, x: Vector) -> tuple[float, Vector]:
        f, gradient = self._for_evaluation().obj(self._vector(x), gradient=True)
        return float(f), gradient

    def hess(self, x: Vector) -> csr_array:
        from scipy.sparse import csr_array

        return csr_array(self._for_evaluation().isphess(self._vector(x)))

    def hess_dense(self, x: Vector) -> Vector:
        return self._for_evaluation().ihess(self._vector(x))

    def _hessian_product(self, point: bytes, v: Vector) -> Vector:
        return self._product(point, self._no_multipliers, v)

    def _product(self, point: bytes, y: Vector | None, v: Vector) -> Vector:
        key = point if y is None else (point, y.tobytes())
        if self.pycutest.hessian_point == key:
            product = self.pycutest.hprod(self._vector(v), v=y)  # reuses the last Hessian
        else:
            product = self._for_evaluation().hprod(self._vector(v), x=np.frombuffer(point), v=y)
        self.pycutest.hessian_point = key
        return product

    def _weighted(self, evaluate: Callable[[Vector | None], Vector], y: Vector, weight: float) -> Vector:
        """Evaluate a Lagrangian with any weight on the objective, from CUTEst's, whose weight is one."""
        if not self.m:
            return weight * evaluate(None)
        if weight:
            return weight * evaluate(y / weight)
        return (evaluate(_MULTIPLIER_SCALE * y) - evaluate(self._no_multipliers)) / _MULTIPLIER_SCALE

    def lagrangian_operator(self, x: Vector, y: Vector, objective_weight: float = 1.0) -> HessianOperator:
        point, y = self._vector(x).tobytes(), self._multipliers(y)
        return HessianOperator(
            self.n, lambda v: self._weighted(lambda y: self._product(point, y, v), y, objective_weight)
        )

    def hess_values(self, x: Vector, y: Vector, objective_weight: float = 1.0) -> Vector:
        def values(y: Vector | None) -> Vector:
            return self._hess_pattern.values_of(self._for_evaluation().sphess(self._vector(x), y), lower_triangle=True)

        return self._weighted(values, self._multipliers(y), objective_weight)

    @cached_property
    def _hess_pattern(self) -> Pattern:
        # CUTEst lists the same entries at every point, zeros included.
        matrix = self._for_evaluation().sphess(self.x0, np.ones(self.m) if self.m else None)
        is_lower = matrix.row >= matrix.col
        return Pattern(matrix.row[is_lower], matrix.col[is_lower], matrix.shape)

    @cached_property
    def _jac_pattern(self) -> Pattern:
        matrix = self.jac(self.x0).tocoo()
        return Pattern(matrix.row, matrix.col, matrix.shape)

    def prepare_residuals(self) -> None:
        if self._with_residuals:
            self._with_residuals().prepare_residuals()

    def residuals(self, x: Vector) -> Vector:
        return self._with_residuals().residuals(x) if self._with_residuals else super().residuals(x)

    def residual_jac(self, x: Vector) -> csr_array:
        return self._with_residuals().residual_jac(x) if self._with_residuals else super().residual_jac(x)

    def cons(self, x: Vector) -> Vector:
        return self._for_evaluation().cons(self._vector(x)) if self.m else np.empty(0)

    def jac(self, x: Vector) -> csr_array:
        from scipy.sparse import csr_array

        return csr_array(self._for_evaluation().scons(self._vector(x), gradient=True)[1] if self.m else (0, self.n))
