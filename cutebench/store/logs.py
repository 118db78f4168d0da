"""Read what the solvers printed."""

import os
from collections.abc import Container
from pathlib import Path

from cutebench.store.schema import LOG_FOLDER


def log_ends(folder: Path, run_ids: Container[str], size: int) -> dict[str, str]:
    """The last `size` bytes of each log, by run. A link is not followed: a report is sent to others."""
    ends = {}
    for path in folder.glob(f"{LOG_FOLDER}/*.log"):
        run_id = path.stem.rpartition("-")[2]
        if run_id in run_ids and path.is_file() and not path.is_symlink():
            with path.open("rb") as log:
                log.seek(max(0, log.seek(0, os.SEEK_END) - size))
                ends[run_id] = log.read(size).decode(errors="replace")
    return ends
