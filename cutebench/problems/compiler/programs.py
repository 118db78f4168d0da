"""From a Structure to the programs for f, the constraints, and their first and second derivatives."""

import numpy as np

from cutebench.problems.backends.compiled import CompiledProblem
from cutebench.problems.base import free_variables
from cutebench.problems.compiler.assembler import Assembler, Step
from cutebench.problems.compiler.groups import GroupSet
from cutebench.problems.compiler.hessian import plan_hessian
from cutebench.problems.compiler.layout import canonical
from cutebench.problems.compiler.matrices import StoredMatrix
from cutebench.problems.squares import has_residuals
from cutebench.problems.structure import Entries, Indices, Structure


def compile_structure(structure: Structure) -> CompiledProblem:
    assembler = Assembler()
    is_free = free_variables(structure.lower, structure.upper)
    n = int(is_free.sum())
    # Fixed variables sit after the free ones and are never written, so no loop needs to know of them.
    x = assembler.reserve(len(is_free), np.concatenate([np.zeros(n), structure.lower[~is_free]]))
    positions = x + np.argsort(np.argsort(~is_free, kind="stable"))
    f, gradient, direction, product = assembler.reserve(1), *(assembler.reserve(n) for _ in range(3))

    objective = GroupSet(assembler, structure, structure.objective_groups, positions, range(x, x + n))
    add_up = assembler.total(objective.height, objective.values, f)
    prepare, multiply, hessian = plan_hessian(objective, n, direction, product)
    constraints = GroupSet(assembler, structure, structure.constraint_groups, positions, range(x, x + n))
    rows = constraints.row_of[structure.constraint_groups]
    differentiate, jacobian = _plan_jacobian(constraints, rows, n)
    multipliers = assembler.reserve(constraints.height)
    prepare_weighted, multiply_weighted, weighted = plan_hessian(constraints, n, direction, product, multipliers)
    programs = {
        "fun": objective.evaluate(0) + add_up,
        "fun_grad": objective.evaluate(1) + add_up + objective.gradient(gradient),
        "prepare_hessian": prepare,
        "hessian_product": multiply,
        "cons": constraints.evaluate(0),
        "jac": differentiate,
        "prepare_constraint_hessian": prepare_weighted,
        "constraint_hessian_product": multiply_weighted,
    }
    return CompiledProblem(
        assembler.finish(programs),
        vectors=(
            *(vector[is_free] for vector in (structure.x0, structure.lower, structure.upper)),
            *(structure.cons_lower, structure.cons_upper),
        ),
        f=f,
        columns=(x, gradient, direction, product),
        constraints=constraints.values + rows,
        is_linear=constraints.linear_rows()[rows],
        jacobian=jacobian,
        hessian=hessian,
        multipliers=multipliers + rows,
        constraint_hessian=weighted,
        has_residuals=has_residuals(structure),
    )


def _plan_jacobian(groups: GroupSet, rows: Indices, n: int) -> tuple[list[Step], StoredMatrix]:
    assembler = groups.assembler
    constraint_of = np.zeros(groups.height, np.int64)
    constraint_of[rows] = np.arange(len(rows))
    terms, sources = groups.argument_gradients()
    matrix, place = canonical(Entries(constraint_of[terms.rows], terms.columns, terms.values))
    count = len(matrix.rows)
    values = assembler.reserve(count)
    steps = groups.evaluate(1) + assembler.product(Entries(place, sources, terms.values), count, values)
    steps += assembler.multiply(count, [groups.slopes + rows[matrix.rows], values], values)
    return steps, StoredMatrix.of(matrix.rows, matrix.columns, values + np.arange(count), len(rows), n)
