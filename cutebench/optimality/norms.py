"""The norms of the stopping test."""

import math

import numpy as np

from cutebench.problems.base import Vector


def vector_norm(vector: Vector, norm: float) -> float:
    if norm == 2:
        return math.sqrt(vector.dot(vector))
    return float(np.abs(vector).max(initial=0.0))


def projected_gradient(x: Vector, gradient: Vector, lower: Vector, upper: Vector) -> Vector:
    """x − P(x − g), written so that a huge x cannot swallow g."""
    return np.clip(gradient, x - upper, x - lower)
