"""What each outside solver needs and handles, and the options that an experiment may set."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Baseline:
    summary: str
    needs: frozenset[str]
    handles: frozenset[str] = frozenset()
    dense_matrices: int = 0
    options: tuple[str, ...] = ()  # stopping options are absent: the experiment's test sets them


_F, _G = frozenset({"fun"}), frozenset({"fun", "grad"})
_BOUNDS, _ALL = frozenset({"bounds"}), frozenset({"bounds", "constraints"})
_WOLFE = ("c1", "c2")
_RADIUS = ("initial_trust_radius", "max_trust_radius", "eta")
_BARRIER = ("initial_tr_radius", "initial_constr_penalty", "initial_barrier_parameter", "initial_barrier_tolerance")
_GALAHAD = ("non_monotone", "norm", "subproblem_direct", "eta_successful", "eta_very_successful")

BASELINES = {
    "scipy:BFGS": Baseline("SciPy's dense quasi-Newton method", _G, dense_matrices=6, options=_WOLFE),
    "scipy:L-BFGS-B": Baseline("SciPy's limited-memory method", _G, _BOUNDS, options=("maxcor", "maxls")),
    "scipy:CG": Baseline("SciPy's nonlinear conjugate gradients", _G, options=_WOLFE),
    "scipy:Newton-CG": Baseline("SciPy's truncated Newton line search", _G | {"hessp"}, options=_WOLFE),
    "scipy:trust-ncg": Baseline("SciPy's Steihaug trust region", _G | {"hessp"}, options=_RADIUS),
    "scipy:trust-krylov": Baseline("SciPy's Lanczos trust region", _G | {"hessp"}, options=(*_RADIUS, "inexact")),
    "scipy:trust-exact": Baseline(
        "SciPy's nearly exact trust region", _G | {"hess"}, dense_matrices=6, options=(*_RADIUS, "subproblem_maxiter")
    ),
    "scipy:trust-constr": Baseline("SciPy's SQP and interior-point trust region", _G | {"jac"}, _ALL, options=_BARRIER),
    "scipy:SLSQP": Baseline("SciPy's dense SQP method", _G | {"jac"}, _ALL, dense_matrices=9),
    "scipy:Nelder-Mead": Baseline("SciPy's simplex search", _F, _BOUNDS, dense_matrices=3, options=("adaptive",)),
    "galahad:tru": Baseline(
        "GALAHAD's trust-region method (extra `galahad`)", _G | {"hess"}, options=(*_GALAHAD, "initial_radius")
    ),
    "galahad:arc": Baseline(
        "GALAHAD's cubic regularisation (extra `galahad`)", _G | {"hess"}, options=(*_GALAHAD, "initial_weight")
    ),
}
