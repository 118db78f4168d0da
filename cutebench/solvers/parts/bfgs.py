"""The BFGS update for a step s and a change y of the gradient, of a matrix or of its inverse."""

import numpy as np

from cutebench.problems.base import Vector


def update(matrix: Vector, step: Vector, change: Vector, damping: float | None = None) -> Vector:
    """Without Powell's `damping`, sᵀy < 0 makes the result indefinite."""
    image = matrix @ step
    curvature = step @ image
    if damping is not None:
        if not curvature > 0:
            return matrix
        if step @ change < damping * curvature:
            share = (1 - damping) * curvature / (curvature - step @ change)
            change = share * change + (1 - share) * image
    return matrix - np.outer(image, image) / curvature + np.outer(change, change) / (step @ change)


def update_inverse(inverse: Vector, step: Vector, change: Vector) -> Vector:
    """The same update in O(n²), skipped where it would lose positive definiteness."""
    curvature = change @ step
    if not 0 < curvature < np.inf:
        return inverse
    image = inverse @ change
    cross = np.outer(step, image)
    return inverse - (cross + cross.T) / curvature + (1 + change @ image / curvature) * np.outer(step, step) / curvature
