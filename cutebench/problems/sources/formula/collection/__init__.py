"""The problems of the reproduced papers that S2MPJ lacks, as formulas.

Each is a function of its size parameters that returns a Formula.
"""

from collections.abc import Callable

from cutebench.problems.sources.formula import Formula
from cutebench.problems.sources.formula.collection import andrei, cutest, krejic, more_garbow_hillstrom

FORMULAS: dict[str, Callable[..., Formula]] = {
    prefix + function.__name__.upper(): function
    for prefix, module in (("", cutest), ("MGH_", more_garbow_hillstrom), ("ANDREI_", andrei), ("KLS_", krejic))
    for function in vars(module).values()
    if getattr(function, "__module__", None) == module.__name__ and not function.__name__.startswith("_")
}
