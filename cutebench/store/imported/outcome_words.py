"""The words with which other people's tables say whether a run succeeded."""

import re

from cutebench.store.schema import STATUSES

TRUE = {
    *("true", "t", "yes", "y", "1", "1.0", "1,0", "on", "x", "✓", "✔"),
    *("wahr", "ja", "vrai", "oui", "verdadero", "sí", "si", "vero"),
}
FALSE = {"false", "f", "no", "n", "0", "0.0", "0,0", "off", "✗", "✘", "falsch", "nein", "faux", "non", "falso"}
SUCCESS = {
    *("solved", "success", "successful", "succeeded", "solve_succeeded"),
    *("converged", "optimal", "first_order", "ok", "c"),
}
FAILURE = {*STATUSES, "fail", "failed", "failure", "unsolved", "not_solved", "diverged", "crash", "timeout", "d"} - {
    "solved"
}
_LIKE_A_FAILURE = re.compile(
    r"fail|time|limit|max|error|crash|diverg|stall|unsolved|not_|abort|^(f|x|t/?o|oom|dnf|\W+)$"
)


def reads_as_failure(word: str) -> bool:
    """For a word in place of a cost, which people write more freely than a status."""
    return word in FAILURE or bool(_LIKE_A_FAILURE.search(word))
