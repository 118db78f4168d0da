"""S2MPJ's own Python evaluator, untouched, as a slow but independent check on the embedded back end."""

import runpy
import sys
from typing import Any

import numpy as np

from cutebench.problems import catalogue
from cutebench.problems.sources.s2mpj.installed import problem_folder


class S2mpjProblem:
    """Fixed variables are removed and constraints are in the file's order, as in cutebench."""

    def __init__(self, name: str, params: dict[str, Any] | None = None) -> None:
        if str(problem_folder().parent) not in sys.path:
            sys.path.append(str(problem_folder().parent))
        arguments = catalogue.Catalogue("embedded").find(name).defaults | (params or {})
        self._inner = runpy.run_path(str(problem_folder() / f"{name}.py"))[name](*arguments.values())
        self._lower = np.ravel(self._inner.xlower).astype(float)
        self._free = ~(np.ravel(self._inner.xupper).astype(float) - self._lower <= 1e-15)
        self._order = np.argsort(getattr(self._inner, "congrps", []))
        self.x0 = np.ravel(self._inner.x0).astype(float)[self._free]
        self.has_objective = len(self._inner.objgrps) > 0 or hasattr(self._inner, "H")

    def _full(self, x: np.ndarray, fixed: Any = None) -> np.ndarray:
        full = np.where(self._free, 0.0, self._lower if fixed is None else fixed)
        full[self._free] = x
        return full

    def fun(self, x: np.ndarray) -> float:
        return float(np.ravel(self._inner.fx(self._full(x)))[0])

    def fun_grad(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        f, gradient = self._inner.fgx(self._full(x))
        return float(np.ravel(f)[0]), np.ravel(gradient)[self._free]

    def hess(self, x: np.ndarray) -> Any:
        return self._inner.fgHx(self._full(x))[2].tocsr()[self._free][:, self._free]

    def hessp(self, x: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.ravel(self._inner.fHxv(self._full(x), self._full(v, 0.0)))[self._free]

    def cons_jac(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, jacobian = self._inner.cJx(self._full(x))
        return np.ravel(values)[self._order], jacobian.toarray()[self._order][:, self._free]
