"""Pass the trace of a user's problem between a worker and its supervisor, through the worker's scratch folder.

A trace is the `Structure` of a formula, or the .nl file of a Pyomo model. The supervisor decides whether one that
another worker made is still valid, and if so puts it in the place where this worker would leave its own.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from cutebench.common import identity
from cutebench.common.files import replacing
from cutebench.problems.spec import ProblemSpec
from cutebench.usercode import observer

T = TypeVar("T")


def trace_path(scratch: Path, spec: ProblemSpec) -> Path:
    """The file of a problem's trace. It is used only while its folder exists, which the supervisor decides."""
    key = identity.key_of([spec.name, spec.source_digest, spec.params, spec.seed, spec.x0])
    return scratch / f"trace-{key}" / key


def traced(spec: ProblemSpec | None, trace: Callable[[], T]) -> T:
    """What `trace` returns, or what it returned for this problem in another worker of the experiment."""
    scratch = observer.scratch_folder()
    if spec is None or scratch is None or not (path := trace_path(Path(scratch), spec)).parent.is_dir():
        return trace()
    if path.exists():
        return pickle.loads(path.read_bytes())
    result = trace()
    with suppress(OSError, RecursionError), replacing(path, durable=False) as stream:
        pickle.dump(result, stream, protocol=5)
    return result
