"""The words with which other people's tables say whether a run succeeded."""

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
FAILURE = {*STATUSES, "fail", "failed", "failure", "unsolved", "not_solved", "diverged", "timeout", "d"} - {"solved"}
