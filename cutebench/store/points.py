"""The stored final points, one at a time."""

import tempfile
from pathlib import Path
from typing import Self

import numpy as np

from cutebench.store.histories import Histories


class Points:
    """They pass through a scratch file outside the folder, which may be read-only."""

    def __init__(self, folder: Path) -> None:
        self._table = Histories(folder, "points", Path(tempfile.gettempdir()))

    def of(self, run_id: str) -> np.ndarray:
        """x, unless the table of runs has it, and then the solver's multipliers if it gave any."""
        return np.concatenate([[], *(part["value"].to_numpy() for part in self._table.tables([("", "", run_id)]))])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._table.close()
