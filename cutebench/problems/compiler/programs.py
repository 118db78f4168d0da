"""From a Structure to the programs for f, the constraints, and their first derivatives."""

import pickle

import numpy as np

from cutebench.problems.backends.compiled import CompiledProblem
from cutebench.problems.base import free_variables
from cutebench.problems.compiler.assembler import Assembler
from cutebench.problems.compiler.matrices import StoredMatrix
from cutebench.problems.compiler.matrix_plan import MatrixPlan
from cutebench.problems.compiler.plan import ProgramPlan
from cutebench.problems.compiler.point import Point
from cutebench.problems.compiler.terms import HessianInput, sort_into_batches
from cutebench.problems.squares import has_residuals
from cutebench.problems.structure import Structure

_MIN_TO_MOVE = 2000  # variables. Fewer are copied sooner than a program is pointed at them


def compile_structure(structure: Structure, keeps_groups: bool = False) -> CompiledProblem:
    """Compile a problem. With `keeps_groups` the objective's groups are not added up, but lie in a row from `f` on."""
    assembler, is_free = Assembler(), free_variables(structure.lower, structure.upper)
    m, groups = len(structure.constraint_groups), len(structure.objective_groups)
    summed, sums = np.arange(groups) * keeps_groups, groups if keeps_groups else 1
    objective, constraints = sort_into_batches(structure, is_free, summed)
    f, values = map(assembler.reserve, (sums, m))
    of_objective, of_constraints = Point(assembler, objective, 1), Point(assembler, constraints, 1)
    differentiate, jacobian = _plan_jacobian(of_constraints, m)
    programs = {
        "fun": _plan_values(of_objective, f, sums),
        "fun_grad": _plan_gradient(of_objective, f, sums),
        "cons": _plan_values(of_constraints, values, m),
        "jac": differentiate,
    }

    if (n := int(is_free.sum())) >= _MIN_TO_MOVE:
        x, gradient = (range(start, start + n) for start in (of_objective.x, of_objective.slopes))
        programs["fun"].movable, programs["fun_grad"].movable = (x,), (x, gradient)

    image = assembler.finish(programs)
    for_hessians = HessianInput(objective, constraints, m, bool(len(structure.levels)), assembler.left_to_compile)
    return CompiledProblem(
        image,
        vectors=(
            *(vector[is_free] for vector in (structure.x0, structure.lower, structure.upper)),
            *(structure.cons_lower, structure.cons_upper),
        ),
        f=f,
        variable_columns=(of_objective.x, of_constraints.x, of_objective.slopes),
        constraints=values,
        is_linear=structure.linear_groups(is_free)[structure.constraint_groups] if m else np.empty(0, bool),
        jacobian=jacobian,
        for_hessians=pickle.dumps(for_hessians, protocol=5),
        has_residuals=has_residuals(structure),
        levels=structure.levels,
    )


def _plan_values(point: Point, results: int, count: int) -> ProgramPlan:
    program = point.start(0)
    program.clear(results, count)
    for term in (*point.direct, *point.outer):
        program.add([(term.value, results, term.target)])
    return program


def _plan_gradient(point: Point, f: int, sums: int) -> ProgramPlan:
    program = point.start(1)
    program.clear(f, sums)
    program.clear(point.slopes, point.size)
    for term in (*point.direct, *point.outer):
        gradient = [(term.slope * entry, point.slopes, place) for place, entry in term.gradient.items()]
        program.add([(term.value, f, term.target), *gradient])
    program.next_stage()
    for term in point.inner:
        program.add((point.weight(term) * entry, point.slopes, place) for place, entry in term.gradient.items())
    return program


def _plan_jacobian(point: Point, m: int) -> tuple[ProgramPlan, StoredMatrix]:
    program, positions, first = point.start(1), point.assembler.columns.positions, point.batches.first_argument
    program.clear(point.slopes + first, point.argument_count)
    for term in point.outer:
        program.add((term.slope, point.slopes + first, place.after(-first)) for place in term.gradient)
    program.next_stage()
    weighted = [(term, term.slope, positions(term.target)) for term in point.direct]
    weighted += [(t, point.weight(t), point.batches.argument_targets[positions(t.target)]) for t in point.inner]
    entries = (
        [(weight * entry, rows, positions(place)) for place, entry in term.gradient.items()]
        for term, weight, rows in weighted
    )
    matrix_plan = MatrixPlan(point.assembler, entries, (m, point.batches.free_count))
    matrix_plan.add_to(program)
    return program, matrix_plan.matrix
