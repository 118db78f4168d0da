"""Formulas on arrays for loading.py. Each has about `size` variables or data points, and returns f and the start.

`xp` is numpy or jax.numpy, and `sparse` turns a SciPy matrix into one that can multiply its arrays.
"""

from collections.abc import Callable
from math import isqrt
from typing import Any

import numpy as np
import scipy.sparse

Objective = tuple[Callable[[Any], Any], np.ndarray]
Convert = Callable[[scipy.sparse.csr_array], Any]


def anharmonic_chain(size: int, xp: Any, sparse: Convert) -> Objective:
    """The energy of masses on a line, with quartic springs, bending and a periodic potential."""

    def energy(x: Any) -> Any:
        stretch, bend = x[1:] - x[:-1], x[2:] - 2 * x[1:-1] + x[:-2]
        return xp.sum(stretch**2 / 2 + stretch**4 / 4) + 0.1 * xp.sum(bend**2) + xp.sum(1 - xp.cos(x))

    return energy, np.random.default_rng(1).standard_normal(size)


def minimal_surface(size: int, xp: Any, sparse: Convert) -> Objective:
    """The area of a surface over a square grid, with a penalty for leaving the given edges."""
    side = isqrt(size - 1) + 1
    step, edge = 1 / (side - 1), np.sin(np.linspace(0, np.pi, side))

    def area(x: Any) -> Any:
        u = x.reshape(side, side)
        down, across = (u[1:, :-1] - u[:-1, :-1]) / step, (u[:-1, 1:] - u[:-1, :-1]) / step
        misfit = xp.sum((u[0] - edge) ** 2) + xp.sum((u[-1] + edge) ** 2)
        return step**2 * xp.sum(xp.sqrt(1 + down**2 + across**2)) + misfit

    return area, 0.01 * np.random.default_rng(2).standard_normal(side**2)


def spring_network(size: int, xp: Any, sparse: Convert) -> Objective:
    """Points in the plane, each tied to three others by springs of given lengths."""
    rng, points = np.random.default_rng(3), (size + 1) // 2
    tails = np.repeat(np.arange(points), 3)
    heads = (tails + rng.integers(1, points, len(tails))) % points
    lengths = rng.uniform(0.5, 1.5, len(tails))

    def energy(x: Any) -> Any:
        east, north = x[:points], x[points:]
        distances = xp.sqrt((east[heads] - east[tails]) ** 2 + (north[heads] - north[tails]) ** 2)
        return xp.sum((distances - lengths) ** 2)

    return energy, rng.standard_normal(2 * points)


def gaussian_mixture(size: int, xp: Any, sparse: Convert) -> Objective:
    """The negative log-likelihood of samples under a mixture of three normal distributions."""
    rng = np.random.default_rng(4)
    samples = rng.normal(rng.choice([-2.0, 0.0, 3.0], size), 0.7)

    def loss(x: Any) -> Any:
        weights, means, widths = xp.exp(x[:3]), x[3:6], xp.exp(x[6:])
        densities = weights / widths * xp.exp(-0.5 * ((samples[:, None] - means) / widths) ** 2)
        return size * xp.log(xp.sum(weights)) - xp.sum(xp.log(xp.sum(densities, axis=1)))

    return loss, np.array([0.0, 0.1, 0.2, -1.0, 0.5, 2.0, 0.0, 0.1, 0.2])


def poisson_regression(size: int, xp: Any, sparse: Convert) -> Objective:
    """The negative log-likelihood of counts with twelve features, in a dense matrix, and a ridge penalty."""
    rng = np.random.default_rng(5)
    features = rng.standard_normal((size, 12)) / 4
    counts = rng.poisson(np.exp(features @ rng.standard_normal(12))).astype(float)

    def loss(x: Any) -> Any:
        predictors = features @ x
        return xp.sum(xp.exp(predictors) - counts * predictors) / size + 0.01 * xp.sum(x**2)

    return loss, np.full(12, 0.1)


def huber_inversion(size: int, xp: Any, sparse: Convert) -> Objective:
    """Huber's loss of a sparse linear system, whose rows have about six entries, and a smooth 1-norm."""
    rng = np.random.default_rng(6)
    places = rng.integers(0, size, (2, 6 * size))
    matrix = sparse(scipy.sparse.csr_array((rng.standard_normal(6 * size), tuple(places)), shape=(size, size)))
    measured = rng.standard_normal(size)

    def loss(x: Any) -> Any:
        residuals = matrix @ x - measured
        huber = xp.where(xp.abs(residuals) <= 1, residuals**2 / 2, xp.abs(residuals) - 0.5)
        return xp.sum(huber) + 0.1 * xp.sum(xp.sqrt(x**2 + 1e-4))

    return loss, rng.standard_normal(size) / 3


FORMULAS = [anharmonic_chain, minimal_surface, spring_network, gaussian_mixture, poisson_regression, huber_inversion]
