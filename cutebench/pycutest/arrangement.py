"""A problem as CUTEst lays it out. Orderings are applied before compiling, so that they cost an evaluation nothing."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cutebench.problems.backends.compiled import CompiledProblem, EmbeddedProblem
from cutebench.problems.backends.compiled_hessians import HessianCache
from cutebench.problems.base import Vector
from cutebench.problems.compiler.executable import Interpreter
from cutebench.problems.pattern import Indices
from cutebench.problems.structure import Annotations, Structure, entries
from cutebench.problems.symbolic.expr import is_op

Flags = NDArray[np.bool_]


def _bring_forward(order: Indices, is_chosen: Flags) -> int:
    """Move the chosen entries to the front, in place, and return their number.

    As in CUTEst, the first other entry is swapped with the last chosen one, and so on. This is no stable sort.
    """
    chosen = is_chosen[order]
    count = int(chosen.sum())
    early, late = np.flatnonzero(~chosen[:count]), count + np.flatnonzero(chosen[count:])[::-1]
    order[early], order[late] = order[late], order[early]
    return count


def _constraint_order(is_equality: Flags, is_linear: Flags, equalities_first: bool, linear_first: bool) -> Indices:
    """Return CUTEst's order. With both options, equalities lead the linear constraints, and again the others."""
    order = np.arange(len(is_equality))
    linear = _bring_forward(order, is_linear) if linear_first else 0
    for part in (order[:linear], order[linear:]) if equalities_first else ():
        _bring_forward(part, is_equality)
    return order


def _nonlinear_first(in_objective: Flags, in_constraints: Flags) -> Indices:
    """Return CUTEst's order of variables, from where each is nonlinear. The smaller of the two sets leads."""
    order = np.arange(len(in_objective))
    nonlinear = _bring_forward(order, in_objective | in_constraints)
    _bring_forward(order[:nonlinear], in_constraints if in_constraints.sum() <= in_objective.sum() else in_objective)
    return order


_MAX_SUMMED_IN_ORDER = 50  # groups, up to which CUTEst's order of adding them costs less than the call does


class ImportOptions(NamedTuple):
    equalities_first: bool
    linear_first: bool
    nonlinear_variables_first: bool
    drops_fixed: bool


class _SummedInOrder(EmbeddedProblem):
    """Adds the objective's groups in the file's order, so that f more often has CUTEst's last bit too."""

    def __init__(
        self,
        name: str,
        compiled: CompiledProblem,
        interpreter: Callable[[], Interpreter] | None,
        cache: HessianCache,
        groups: int,
    ) -> None:
        super().__init__(name, compiled, interpreter, hessian_cache=cache)
        self._groups = self._workspace[self._f : self._f + groups]

    def fun(self, x: Vector) -> float:
        super().fun(x)
        return reduce(add, self._groups.tolist())  # `sum` would compensate

    def fun_grad(self, x: Vector) -> tuple[float, Vector]:
        gradient = super().fun_grad(x)[1]
        return reduce(add, self._groups.tolist()), gradient


@dataclass
class Arrangement:
    """A compiled problem in CUTEst's order, with its attributes. All but `compiled` covers the fixed variables too."""

    compiled: CompiledProblem
    separate_groups: int  # of the objective, which `compiled` leaves to be added up
    x0: Vector
    lower: Vector
    upper: Vector
    annotations: Annotations
    is_linear: Flags
    in_objective: Flags
    jacobian_entries: int
    cliques: sparse.csr_array  # a row for each set of variables that fills a block of the Hessian

    def problem(self, name: str, interpreter: Callable[[], Interpreter] | None, cache: HessianCache) -> EmbeddedProblem:
        if self.separate_groups:
            return _SummedInOrder(name, self.compiled, interpreter, cache, self.separate_groups)
        return EmbeddedProblem(name, self.compiled, interpreter, hessian_cache=cache)


def _incidence_matrix(rows: Indices, columns: Indices, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape)


class _Incidence:
    """Which variables each group names. CUTEst goes by that alone, whatever the functions make of them."""

    def __init__(self, structure: Structure) -> None:
        n, groups, elements = len(structure.x0), len(structure.constants), structure.element_count
        of_elements = sparse.csr_array((elements, n), dtype=bool)
        for block in structure.element_blocks:
            assert block.variables is not None
            members = block.members.repeat(block.variables.shape[1])
            of_elements += _incidence_matrix(members, block.variables.ravel(), (elements, n))
        is_trivial = np.zeros(groups, bool)
        for block in structure.group_blocks:
            is_trivial[block.members] = not isinstance(block.function, str) and is_op(block.function.value, "var")
        given = structure.linear
        summed = sparse.csr_array((given.values, (given.rows, given.columns)), (groups, n)).tocoo()
        linear = entries(summed.row, summed.col, summed.data).where(summed.data != 0)  # SIFDecode drops zeros
        uses = _incidence_matrix(structure.weights.rows, structure.weights.columns, (groups, elements))
        curved = linear.where(~is_trivial[linear.rows])
        self.nonlinear = uses @ of_elements + _incidence_matrix(curved.rows, curved.columns, (groups, n))
        self.named = self.nonlinear + _incidence_matrix(linear.rows, linear.columns, (groups, n))
        self.is_linear = is_trivial & (np.diff(uses.indptr) == 0)
        self.cliques = sparse.vstack([of_elements, self.nonlinear[~is_trivial]], format="csr")


def _occurring(incidence: sparse.csr_array, groups: Indices) -> Flags:
    return np.bincount(incidence[groups].indices, minlength=incidence.shape[1]) > 0


def _annotations_of(structure: Structure) -> Annotations:
    """Make up the names, types and multipliers of a formula, which has none of its own."""
    n, m = len(structure.x0), len(structure.constraint_groups)
    variables, constraints = ([f"{letter}{k + 1}" for k in range(count)] for letter, count in (("X", n), ("C", m)))
    bounds, is_equality = np.array([structure.lower, structure.upper]), structure.cons_lower == structure.cons_upper
    return Annotations(variables, np.zeros(n, np.int64), bounds, constraints, is_equality, np.zeros(m))


def _reordered(structure: Structure, given: Annotations, variables: Indices, constraints: Indices) -> Structure:
    places = np.argsort(variables)
    return replace(
        structure,
        x0=structure.x0[variables],
        lower=structure.lower[variables],
        upper=structure.upper[variables],
        element_blocks=[replace(block, variables=places[block.variables]) for block in structure.element_blocks],
        linear=structure.linear._replace(columns=places[structure.linear.columns]),
        constraint_groups=structure.constraint_groups[constraints],
        cons_lower=structure.cons_lower[constraints],
        cons_upper=structure.cons_upper[constraints],
        annotations=Annotations(
            [given.variable_names[k] for k in variables],
            given.variable_types[variables],
            given.written_bounds[:, variables],
            [given.constraint_names[k] for k in constraints],
            given.is_equality[constraints],
            given.multipliers[constraints],
        ),
    )


def arrange(structure: Structure, options: ImportOptions) -> Arrangement:
    from cutebench.problems.compiler.programs import compile_structure

    incidence, annotations = _Incidence(structure), structure.annotations or _annotations_of(structure)
    objective, groups, n = structure.objective_groups, structure.constraint_groups, len(structure.x0)
    constraints = _constraint_order(annotations.is_equality, incidence.is_linear[groups], *options[:2])
    variables = np.arange(n)
    if options.nonlinear_variables_first and len(groups):  # CUTEst reorders none without constraints
        variables = _nonlinear_first(*(_occurring(incidence.nonlinear, part) for part in (objective, groups)))
    ordered = _reordered(structure, annotations, variables, constraints)
    unbounded = replace(ordered, lower=np.full(n, -np.inf), upper=np.full(n, np.inf))
    keeps_groups = 2 < len(objective) <= _MAX_SUMMED_IN_ORDER
    assert ordered.annotations is not None
    return Arrangement(
        compile_structure(ordered if options.drops_fixed else unbounded, keeps_groups),
        len(objective) * keeps_groups,
        ordered.x0,
        ordered.lower,
        ordered.upper,
        ordered.annotations,
        incidence.is_linear[ordered.constraint_groups],
        _occurring(incidence.named, objective)[variables],
        incidence.named[groups].nnz,
        incidence.cliques,
    )
