"""The API reference is made of the docstrings, so every public name needs one that names its parameters."""

import inspect
import re
from functools import cached_property
from importlib.resources import files

import pytest

import cutebench
from cutebench import parts, pycutest
from cutebench.solvers.method import Method

# Users never call these classes.
MADE_BY_US = (cutebench.Problem, cutebench.Table, cutebench.Tuned, pycutest.CUTEstProblem)
MADE_BY_US += (parts.Factors, parts.Reference, parts.SparseMatrix)


def is_settings(thing):
    """`cutebench solvers NAME` lists their fields."""
    return inspect.isclass(thing) and issubclass(thing, parts.Settings)


def public_things():
    tops = [getattr(module, name) for module in (cutebench, pycutest) for name in module.__all__]
    tops += [part for name in parts.__all__ if getattr(part := getattr(parts, name), "__name__", "") == name]
    for thing in [*tops, Method]:
        yield thing.__name__, thing
        for name, member in vars(thing).items() if inspect.isclass(thing) and not is_settings(thing) else ():
            is_inherited = any(hasattr(base, name) for base in thing.__bases__)
            if (
                not name.startswith("_")
                and not is_inherited
                and (inspect.isfunction(member) or isinstance(member, property | cached_property))
            ):
                yield f"{thing.__name__}.{name}", member


def undocumented(thing):
    if not thing.__doc__:
        return ["everything"]
    if (
        not callable(thing)
        or thing in MADE_BY_US
        or is_settings(thing)
        or (inspect.isclass(thing) and issubclass(thing, Exception))
    ):
        return []
    section = inspect.cleandoc(thing.__doc__).partition("\n---")[2]
    entries = " ".join(line.partition(" : ")[0] for line in section.splitlines() if not line.startswith(" "))
    return sorted(inspect.signature(thing).parameters.keys() - {"self", *re.findall(r"\w+", entries)})


def test_every_public_name_has_a_docstring_with_its_parameters():
    assert {name: lacking for name, thing in public_things() if (lacking := undocumented(thing))} == {}


@pytest.mark.parametrize("name", cutebench.__all__)
def test_type_checkers_see_every_public_name(name):
    assert files("cutebench").joinpath("py.typed").is_file()
    home = getattr(cutebench, name).__module__
    assert f"from {home} import {name} as {name}" in files("cutebench").joinpath("__init__.pyi").read_text("utf-8")


def test_type_checkers_see_every_part():
    stub = files("cutebench").joinpath("parts.pyi").read_text("utf-8")
    assert set(re.findall(r"(\w+) as \1", stub)) == set(parts.__all__)
