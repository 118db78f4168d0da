"""The files of a results folder and their columns."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import pyarrow as pa

FORMAT_VERSION = 1
VERSION_KEY = b"cutebench_format_version"
DESCRIPTION_FILE = "experiment.json"
JOURNAL_FILE = "journal.jsonl"
USED_FILE = "files.jsonl"  # what the column `files` refers to
LOCK_FILE = ".lock"
SUPERSEDED_FOLDER = "superseded"
MOVED_FOLDER = "moved_starts"  # the same runs from starts moved by rounding
LOG_FOLDER = "logs"
INPUTS_FOLDER = "inputs"  # the user's own files
LARGEST_X_IN_RUNS = 100

Row: TypeAlias = dict[str, Any]
STATUSES = (
    *("solved", "iteration_limit", "evaluation_limit", "time_limit", "memory_limit", "stalled", "unbounded"),
    *("infeasible", "false_convergence", "unsupported", "error", "crashed"),
)
OPTIMUM = "known optimum"  # a column that is added when results are read for analysis, and never stored
BY_DECREASE = "judged by f"  # another, present where the verdicts are those of the test on f
UNSEEDED = "problem without seed"  # another, beside labels such as `BARD #3` that make each seed a problem of its own
NOT_COSTS = (
    *("n", "m", "f", "f0", "gtol", "grad_norm", "violation", "min_eigenvalue", "max_eigenvalue"),
    *("start_violation", "outside_bounds", "seed", OPTIMUM),
)
RETRIED = ("error", "crashed")
SOLVER_COUNTS = ("iterations", "cg_iterations", "filter_iterations", "max_filter_size")
EVALUATION_COUNTS = ("nfev", "ngev", "nhev", "nhvp", "ncev", "njev")


def _fields(kind: pa.DataType, *names: str) -> list[tuple[str, pa.DataType]]:
    return [(name, kind) for name in names]


_PAIR_FIELDS = _fields(pa.string(), "problem", "solver")
LABELS = ("problem", "solver", "run_id")  # every table has them
SCHEMAS = {
    "runs": pa.schema(
        [
            *_PAIR_FIELDS,
            *_fields(pa.int64(), "n", "m"),
            *_fields(pa.string(), "backend", "status"),
            ("solved", pa.bool_()),
            ("message", pa.string()),
            *_fields(pa.int64(), *SOLVER_COUNTS, *EVALUATION_COUNTS),
            *_fields(pa.float64(), "cpu_time", "wall_time", "f", "grad_norm", "violation", "min_eigenvalue"),
            ("x", pa.list_(pa.float64())),
            *_fields(pa.float64(), "max_eigenvalue", "f0", "gtol"),
            ("recorded", pa.bool_()),
            *_fields(pa.string(), "host", "processor", "version", "run_id"),
            ("outside_bounds", pa.int64()),
            *_fields(pa.string(), "libraries", "kernels", "files", "checksum"),
        ]
    ),
    "history": pa.schema(
        [
            *_PAIR_FIELDS,
            *_fields(pa.int64(), "iteration", "nfev", "ngev"),
            *_fields(pa.float64(), "f", "grad_norm"),
            ("run_id", pa.string()),
            ("violation", pa.float64()),
        ]
    ),
    "evaluations": pa.schema(
        [
            *_PAIR_FIELDS,
            *_fields(pa.int64(), *EVALUATION_COUNTS),
            *_fields(pa.float64(), "cpu_time", "f"),
            ("run_id", pa.string()),
        ]
    ),
    # A row for each entry of x, unless `runs` has it, and then for each of the solver's multipliers.
    "points": pa.schema([*_PAIR_FIELDS, ("value", pa.float64()), ("run_id", pa.string())]),
}
# A file without these is read with nulls there.
LATER_COLUMNS = {
    "runs": ("outside_bounds", "libraries", "kernels", "files", "checksum"),
    "history": ("violation",),
    "evaluations": ("ncev", "njev", "cpu_time"),
}
RUN_COLUMNS = frozenset(SCHEMAS["runs"].names)


def runs_table(rows: Iterable[Row]) -> pa.Table:
    """Any key beyond the schema is a number that a solver returned."""
    rows = list(rows)
    extras = sorted({key for row in rows for key, value in row.items() if value is not None} - RUN_COLUMNS)
    is_seeded = all(type(row.get("seed")) is int for row in rows)  # a solver's own numbers are all floats
    fields = [(name, pa.int64() if name == "seed" and is_seeded else pa.float64()) for name in extras]
    return pa.Table.from_pylist(rows, pa.schema([*SCHEMAS["runs"], *fields]))
