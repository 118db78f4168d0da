"""Notice that a module of the user's is not, in this process, what its file says. A worker imports the file."""

import ast
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import FunctionType, ModuleType

from cutebench.usercode.code import Package


def changed_names(packages: Iterable[Package]) -> list[str]:
    """Constants and functions that were assigned from outside, or edited in the file since it was imported."""
    paths = {os.path.realpath(member.path) for package in packages for member in package.members}
    tops = {package.name for package in packages}
    loaded = [module for name, module in list(sys.modules.items()) if name.partition(".")[0] in tops]
    own = [module for module in loaded if os.path.realpath(getattr(module, "__file__", None) or "") in paths]
    return [f"{module.__name__}.{name}" for module in own for name in _changed_in(module)]


def _changed_in(module: ModuleType) -> Iterator[str]:
    try:
        tree = ast.parse(Path(str(module.__file__)).read_bytes())
    except (OSError, SyntaxError, ValueError):
        return
    stored = [node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
    for node in tree.body:
        if isinstance(node, ast.FunctionDef) and not node.decorator_list and node.name not in stored:
            now = vars(module).get(node.name)
            if isinstance(now, FunctionType) and now.__globals__ is not vars(module):
                yield node.name
        elif isinstance(node, ast.Assign) and isinstance(target := node.targets[0], ast.Name):
            with suppress(ValueError, TypeError):  # it is no literal
                value = ast.literal_eval(node.value)
                is_a_store = value in ([], {})  # which the module fills as it works
                if stored.count(target.id) == 1 and not is_a_store and vars(module).get(target.id) != value:
                    yield target.id
