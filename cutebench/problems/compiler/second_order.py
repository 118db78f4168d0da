"""From the batches of a problem's terms to the programs for its Hessians and their products."""

import pickle

from cutebench.problems.backends.compiled_hessians import CompiledHessian, CompiledHessians
from cutebench.problems.compiler.assembler import Assembler
from cutebench.problems.compiler.hessian import WeightedSum, plan_matrix
from cutebench.problems.compiler.plan import ProgramPlan
from cutebench.problems.compiler.point import Point
from cutebench.problems.compiler.products import plan_matrix_product, plan_repeated, plan_term_product, prefers_matrix
from cutebench.problems.compiler.terms import Batches, HessianInput


def compile_hessians(pickled: bytes) -> CompiledHessians:
    """Compile the Hessians of f and of Σ yᵢcᵢ from a HessianInput. They have a workspace of their own."""
    given: HessianInput = pickle.loads(pickled)
    assembler, size = Assembler(given.left_to_compile), given.objective.first_argument
    multipliers, direction, product = map(assembler.reserve, (given.m, size, size))
    programs: dict[str, ProgramPlan] = {}
    # Columns are numbered as in the first-order code. That decides the order of sums, on which stored counts depend.
    for batches in (given.objective, given.constraints):
        Point(assembler, batches, 1)

    def plan_hessian(name: str, batches: Batches, weights: int | None) -> CompiledHessian:
        weighted = WeightedSum(Point(assembler, batches, 2), weights)
        if weights is not None and given.has_intermediates:  # the multiplier of an unused intermediate value is zero
            weighted.skip_zero_multipliers()
        programs[f"{name}_matrix"], stored = plan_matrix(weighted)
        if uses_matrix := prefers_matrix(weighted, stored):
            programs[f"{name}_product"] = plan_matrix_product(assembler, stored, direction, product)
        else:
            programs[f"{name}_prepare"], programs[f"{name}_product"] = plan_term_product(weighted, direction, product)
        usual, first_product = (programs[f"{name}_matrix"], stored), programs[f"{name}_product"]
        repeated = plan_repeated(weighted, usual, first_product, direction, product) if weights is None else None
        compiled = CompiledHessian(name, weighted.point.x, stored, uses_matrix)
        if repeated:
            programs.update({"other_matrix": repeated.assemble} if repeated.assemble else {})
            programs.update(lay_out=repeated.lay_out, repeated_product=repeated.multiply)
            compiled.repeated = repeated.after, "other_matrix" if repeated.assemble else f"{name}_matrix"
        return compiled

    objective = plan_hessian("objective", given.objective, None)
    constraints = plan_hessian("constraints", given.constraints, multipliers)
    return CompiledHessians(assembler.finish(programs), objective, constraints, multipliers, direction, product)
