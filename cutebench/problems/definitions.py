"""Problems that users define in Python."""

import inspect
from functools import cache, partial
from typing import Any

from cutebench.errors import InputError, unknown
from cutebench.problems.backends.callables import CallableProblem, Callables
from cutebench.problems.base import Problem
from cutebench.problems.origins import Origin
from cutebench.problems.sources.formula import Formula
from cutebench.problems.spec import ProblemSpec


def user_definition(thing: Any, spec: ProblemSpec) -> Any:
    """A function is a formula in x if it needs an argument that `params` lacks; otherwise it makes a problem."""
    if not callable(thing):
        if spec.params:
            raise InputError(f"{spec.name} is not a function, so it takes no params")
        return thing
    parameters = inspect.signature(thing).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    for key in spec.params:
        if key not in parameters and not takes_any:
            raise InputError(unknown(f"{spec.name} parameter", key, parameters))
    first = next(iter(parameters.values()), None)
    if (
        first is None
        or first.name in spec.params
        or first.default is not first.empty
        or first.kind is first.VAR_KEYWORD
    ):
        return thing(**spec.params)
    start = getattr(thing, "x0", spec.x0)
    if start is None:
        raise InputError(f"{spec.name} needs a start: give `x0`, or return cutebench.Formula(f, x0)")
    return Formula(partial(thing, **spec.params), start)


def from_definition(name: str, definition: Any) -> Problem:
    if isinstance(definition, Callables):
        return CallableProblem(name, definition)
    if not isinstance(definition, Formula):
        kind = type(definition).__name__
        raise InputError(f"{name} gives a {kind}, not a function of x, a cutebench.Formula or a cutebench.Callables")
    # Not cached: a user's formula may read data that no key of ours would cover.
    return Origin(name, cache(definition.structure)).problem()
