"""What programs may rely on: names, arguments, flags, keys, columns, solvers and the C header.

`data/public_interface.txt` has a line for each. A line that is gone breaks a promise, and a new one makes a promise.
Run this file as a script to write the list anew, and read the difference before you commit it.
"""

import dataclasses
import inspect
import re
from functools import cached_property
from pathlib import Path

import cutebench
from cutebench import cli, parts, pycutest
from cutebench.common import conditions
from cutebench.config import published, schema
from cutebench.problems.catalogue.selection import Selection
from cutebench.solvers import METHODS
from cutebench.solvers.baselines import BASELINES
from cutebench.solvers.method import Method
from cutebench.store.schema import SCHEMAS, STATUSES

LIST = Path(__file__).with_name("data") / "public_interface.txt"
# Users are given instances of these, and never call them.
MADE_BY_US = (cutebench.Problem, cutebench.Table, cutebench.Tuned, pycutest.CUTEstProblem)


def arguments(function):
    """Without annotations. A default is shown where it is a plain value."""

    def bare(each):
        is_plain = each.default is each.empty or type(each.default) in (type(None), bool, int, float, str, tuple)
        return each.replace(annotation=each.empty, default=each.default if is_plain else ...)

    return str(inspect.Signature([bare(each) for each in inspect.signature(function).parameters.values()]))


def members(name, kind):
    if issubclass(kind, parts.Settings):
        yield from (f"{name}.{field}" for field in kind.model_fields)
        return
    has_constructor = kind not in MADE_BY_US and not issubclass(kind, Exception) and "_is_protocol" not in vars(kind)
    yield name + (arguments(kind) if has_constructor else "")
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    yield from (f"{name}.{field}" for field in fields if not field.startswith("_"))
    for key, member in inspect.getmembers(kind):
        if not key.startswith("_") and inspect.isfunction(member):
            yield f"{name}.{key}{arguments(member)}"
        elif not key.startswith("_") and isinstance(member, property | cached_property):
            yield f"{name}.{key}"


def python_names():
    modules = cutebench, parts, pycutest
    things = {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}
    for name, thing in (things | {"cutebench.solvers.method.Method": Method}).items():
        if inspect.isclass(thing):
            yield from members(name, thing)
        else:
            yield name + (arguments(thing) if inspect.isfunction(thing) else "")
    yield from (
        f"cutebench.solvers.{name}" for name, each in vars(cutebench.solvers).items() if isinstance(each, Method)
    )
    instances = cutebench.load_problem("HS71"), pycutest.import_problem("HS71")
    for name, instance in zip(("cutebench.Problem", "cutebench.pycutest.CUTEstProblem"), instances, strict=True):
        properties = [key for key, member in vars(type(instance)).items() if isinstance(member, property)]
        yield from (f"{name}.{key}" for key in (*vars(instance), *properties) if not key.startswith("_"))


def flags():
    for name, command in cli.main.commands.items():
        for parameter in command.params:
            for spelling in (*parameter.opts, *parameter.secondary_opts):
                yield f"command {name} {spelling}"
            yield from (f"command {name} {parameter.opts[0]} {each}" for each in getattr(parameter.type, "choices", ()))


def keys():
    sections = {
        Selection,
        *(
            each
            for module in (conditions, schema, published)
            for each in vars(module).values()
            if inspect.isclass(each)
        ),
    }
    for section in sections:
        for name, field in getattr(section, "model_fields", {}).items():
            yield f"key {section.__name__}.{field.alias or name}"


def solvers():
    yield from (f"solver {name}" for name in (*METHODS, *BASELINES))
    yield from (f"solver {name} {key}" for name, method in METHODS.items() for key in method.settings.model_fields)


def results():
    yield from (f"column {table}.{column}" for table, columns in SCHEMAS.items() for column in columns.names)
    yield from (f"status {status}" for status in STATUSES)


def c_header():
    """The order of a structure's fields is part of the promise."""
    text = (Path(cutebench.__file__).parent / "solvers/languages/include/cutebench.h").read_text("utf-8")
    text = re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)
    yield from (f"header {constant}" for constant in re.findall(r"CUTEBENCH_\w+ = \d+", text))
    for fields, name in re.findall(r"typedef struct \{(.*?)\} (\w+);", text, flags=re.DOTALL):
        yield from (f"header {name} {k}: {' '.join(field.split())}" for k, field in enumerate(fields.split(";")[:-1]))


def interface():
    return {line for part in (python_names, flags, keys, solvers, results, c_header) for line in part()}


def test_the_public_interface_is_the_listed_one():
    listed, found = set(LIST.read_text(encoding="utf-8").splitlines()), interface()
    assert sorted(listed - found) == [], "programs that rely on these would break"
    assert sorted(found - listed) == [], "these are not listed yet"


if __name__ == "__main__":
    LIST.write_text("".join(f"{line}\n" for line in sorted(interface())), encoding="utf-8")
