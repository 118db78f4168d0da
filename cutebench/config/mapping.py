"""An experiment that is given in Python, as a mapping with the keys of the file."""

import os
from collections.abc import Iterable, Mapping, Set
from pathlib import Path
from typing import Any

import numpy as np

from cutebench.common.validation import Location
from cutebench.config.document import MAX_DEPTH, Document
from cutebench.errors import InputError
from cutebench.problems.backends.callables import Callables
from cutebench.problems.base import Problem
from cutebench.problems.sources.formula import Formula
from cutebench.problems.sources.pyomo_model import is_pyomo_model, model_name
from cutebench.solvers import METHODS
from cutebench.solvers.method import Method
from cutebench.usercode.objects.code import PREFIX, name_of
from cutebench.usercode.paths import with_slashes


class MappingDocument(Document):
    """A document whose `data` are as a file's would be. Each object goes to `objects`, and a name replaces it."""

    def __init__(self, given: Mapping[str, Any], name: str) -> None:
        self.path, self.objects = Path(f"{name}.yaml"), {}
        self.data = self._from_python(given, ())

    def place(self, location: Location) -> str:
        if not location:
            return "the experiment"
        return str(location[0]) + "".join(f"[{part!r}]" for part in location[1:])

    def _from_python(self, value: Any, location: Location) -> Any:
        if len(location) > MAX_DEPTH:
            raise InputError(f"{self.place(location[:4])}: values are nested deeper than the limit of {MAX_DEPTH}")
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, os.PathLike):
            value = with_slashes(os.fsdecode(value))  # a parameter is part of a run's id
        if value is None or type(value) in (bool, int, float, str):
            return value
        if _names_an_entry(location) and (is_pyomo_model(value) or not isinstance(value, Mapping)):
            return self._name_for(value, location)
        if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
            return {key: self._from_python(item, (*location, key)) for key, item in value.items()}
        is_ordered = isinstance(value, Iterable) and not isinstance(value, Mapping | Set | bytes | str)
        # A parameter reaches the user's code as it is stored, and code that expects an array would get a list.
        if isinstance(value, list | tuple) or (is_ordered and not _is_a_parameter(location)):
            return [self._from_python(item, (*location, index)) for index, item in enumerate(value)]
        advice = " Give other values to your function with functools.partial." if _is_a_parameter(location) else ""
        raise InputError(
            f"{self.place(location)}: a value of type {type(value).__name__} cannot be stored with the results."
            f"{advice} Numbers, text, lists, and mappings with text for keys can be"
        )

    def _name_for(self, thing: Any, location: Location) -> str:
        if isinstance(thing, Method) and METHODS.get(thing.name) is thing:
            return thing.name
        if isinstance(thing, Problem):
            raise InputError(
                f"{self.place(location)}: a loaded problem cannot be sent to a worker. Give its name, or the Formula "
                "or the Callables that it was made from"
            )
        if location[0] == "problems" and is_pyomo_model(thing):
            self.objects[location[:2]] = thing
            return PREFIX + model_name(thing)
        if not (callable(thing) or (location[0] == "problems" and isinstance(thing, Formula | Callables))):
            raise InputError(f"{self.place(location)}: this {type(thing).__name__} is neither a name nor a function")
        self.objects[location[:2]] = thing
        return PREFIX + name_of(thing)


def _names_an_entry(location: Location) -> bool:
    is_in_a_list = len(location) >= 2 and location[0] in ("problems", "solvers") and isinstance(location[1], int)
    return is_in_a_list and location[2:] in ((), ("name",))


def _is_a_parameter(location: Location) -> bool:
    return (location[2:3] == ("params",) and len(location) > 3) or (location[2:3] == ("sweep",) and len(location) > 4)
