"""Pyomo models for loading.py. Each has `size` variables or more, an objective `cost`, and an interior start."""

from math import isqrt, pi, sin
from typing import Any

import numpy as np
import pyomo.environ as pyo


def rocket(size: int) -> Any:
    """Goddard's rocket with a free final time, by the trapezoidal rule."""
    model, count = pyo.ConcreteModel(), size // 4 + 2
    times, steps = range(count), range(1, count)
    height = model.height = pyo.Var(times, bounds=(0.9, None), initialize=lambda _, k: 1 + 0.01 * k / count)
    speed = model.speed = pyo.Var(times, initialize=lambda _, k: k / count * (1 - k / count))
    mass = model.mass = pyo.Var(times, bounds=(0.6, 1.1), initialize=lambda _, k: 1 - 0.3 * k / count)
    thrust = model.thrust = pyo.Var(times, bounds=(0, 3.5), initialize=1.75)
    duration = model.duration = pyo.Var(bounds=(0, None), initialize=0.2)

    def acceleration(k: int) -> Any:
        drag = 310 * speed[k] ** 2 * pyo.exp(-500 * (height[k] - 1))
        return (thrust[k] - drag) / mass[k] - 1 / height[k] ** 2

    model.motion = pyo.ConstraintList()
    for state, rate in ((height, lambda k: speed[k]), (speed, acceleration), (mass, lambda k: -2 * thrust[k])):
        state[0].fix()
        for k in steps:
            model.motion.add(state[k] == state[k - 1] + duration / (2 * count) * (rate(k) + rate(k - 1)))
    model.cost = pyo.Objective(expr=-height[count - 1])
    return model


def elliptic_control(size: int) -> Any:
    """Distributed control of −Δy + y³ = u on a square grid."""
    model, side = pyo.ConcreteModel(), isqrt(size // 2) + 1
    cells, step = [(i, j) for i in range(side) for j in range(side)], 1 / (side + 1)
    y = model.y = pyo.Var(cells, bounds=(None, 2), initialize=0.1)
    u = model.u = pyo.Var(cells, bounds=(-10, 10), initialize=1)

    def balance(_: Any, i: int, j: int) -> Any:
        around = [(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)]
        neighbours = sum(y[cell] for cell in around if min(cell) >= 0 and max(cell) < side)
        return 4 * y[i, j] - neighbours + step**2 * (y[i, j] ** 3 - u[i, j]) == 0

    model.state = pyo.Constraint(cells, rule=balance)
    misfits = ((y[i, j] - sin(pi * i * step) * sin(2 * pi * j * step)) ** 2 + 1e-3 * u[i, j] ** 2 for i, j in cells)
    model.cost = pyo.Objective(expr=step**2 * sum(misfits))
    return model


def power_flow(size: int) -> Any:
    """Optimal power flow in polar form, on a random network whose lines join buses with nearby numbers."""
    model, rng, count = pyo.ConcreteModel(), np.random.default_rng(1), 2 * size // 5 + 2
    buses, plants = range(count), range(0, count, 4)
    voltage = model.voltage = pyo.Var(buses, bounds=(0.9, 1.1), initialize=1)
    angle = model.angle = pyo.Var(buses, initialize=lambda _, k: 0.1 * sin(k))
    active = model.real_power = pyo.Var(plants, bounds=(0, 4), initialize=1)
    reactive = model.reactive_power = pyo.Var(plants, bounds=(-2, 2), initialize=0)
    angle[0].fix()
    flows: list[list[tuple[Any, Any]]] = [[] for _ in buses]
    for bus in buses[1:]:
        for other in set(rng.integers(max(bus - 20, 0), bus, rng.choice([1, 1, 2])).tolist()):
            g, b = rng.uniform(1, 3), -rng.uniform(5, 15)
            for i, j in ((bus, other), (other, bus)):
                both, cosine, sine = voltage[i] * voltage[j], pyo.cos(angle[i] - angle[j]), pyo.sin(angle[i] - angle[j])
                real = g * voltage[i] ** 2 - both * (g * cosine + b * sine)
                flows[i].append((real, -b * voltage[i] ** 2 - both * (g * sine - b * cosine)))
    model.balance = pyo.ConstraintList()
    for bus in buses:
        for part, made in enumerate((active, reactive)):
            supply = made[bus] if bus in plants else 0
            model.balance.add(supply - sum(flow[part] for flow in flows[bus]) == rng.uniform(0, 0.3))
    prices = (rng.uniform(0.01, 0.1) * active[k] ** 2 + rng.uniform(1, 3) * active[k] for k in plants)
    model.cost = pyo.Objective(expr=sum(prices))
    return model


def denoising(size: int) -> Any:
    """One long objective: Cauchy's loss against a noisy signal, and its smoothed total variation."""
    model, signal = pyo.ConcreteModel(), np.random.default_rng(2).standard_normal(size).round(3).tolist()
    x = model.x = pyo.Var(range(size), initialize=0.5)
    misfit = sum(pyo.log(1 + (x[k] - signal[k]) ** 2) for k in range(size))
    model.cost = pyo.Objective(expr=misfit + sum(pyo.sqrt(0.01 + (x[k] - x[k - 1]) ** 2) for k in range(1, size)))
    return model


def neighbour_products(size: int) -> Any:
    """A fit of the products of neighbours. It is short enough to stay within our limits at a million variables."""
    model, data = pyo.ConcreteModel(), np.random.default_rng(3).uniform(1, 2, size).round(3).tolist()
    x = model.x = pyo.Var(range(size), initialize=0.5)
    model.cost = pyo.Objective(expr=sum((x[k] * x[k - 1] - data[k]) ** 2 for k in range(1, size)))
    return model


MODELS = [rocket, elliptic_control, power_flow, denoising]
