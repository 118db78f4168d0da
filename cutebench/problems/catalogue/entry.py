"""What is known of a problem without loading it."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from cutebench.errors import InputError, choose
from cutebench.problems.base import Params

_SIF_PARAMETER = re.compile(r"^[#* ] ?(IE|RE) +(\S+) +(\S+) +\$-PARAMETER", re.MULTILINE)


@dataclass
class Entry:
    """Sizes and kinds are those at the default parameters. None stands for not known."""

    name: str
    source: str  # s2mpj, formula or sif
    n: int | None = None
    m: int | None = None
    fixed: int | None = None
    equalities: int | None = None
    objective: str = "other"
    sum_of_squares: bool = False
    constraints: str = "unconstrained"
    variable_size: bool = False
    interpreted: bool = False
    defaults: Params = field(default_factory=dict)  # in S2MPJ's positional order
    known: dict[str, list[float]] = field(default_factory=dict)
    checksum: int = 0
    sif_file: Path | None = None

    def checked(self, params: Params) -> Params:
        """The parameters with their proper names and types."""
        result = {}
        for key, value in params.items():
            name = choose(f"{self.name} parameter", key, self.defaults)
            is_integer = isinstance(self.defaults[name], int)
            is_number = not isinstance(value, bool | str) and hasattr(value, "real") and math.isfinite(value)
            if not is_number or (is_integer and value != int(value)):
                kind = "a whole number" if is_integer else "a number"
                raise InputError(f"{self.name} parameter {name} must be {kind}, not {value!r}")
            if name in result:
                raise InputError(f"{self.name} parameter {name} is given twice")
            result[name] = int(value) if is_integer else float(value)
        return result


def listed_parameters(text: str) -> list[tuple[str, float, bool]]:
    """Name, value and whether it is active, for each size line of a SIF file or of S2MPJ's comments."""
    found = []
    for match in _SIF_PARAMETER.finditer(text):
        kind, name, value = match.groups()
        number = float(value.upper().replace("D", "E"))
        found.append((name, int(number) if kind == "IE" else number, match[0].startswith(" ")))
    return found


def known_values(defaults: Params, text: str) -> dict[str, list[float]]:
    listed = listed_parameters(text)
    return {name: sorted({default, *(v for key, v, _ in listed if key == name)}) for name, default in defaults.items()}
