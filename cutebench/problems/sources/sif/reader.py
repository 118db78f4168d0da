"""Read the text of a SIF file into a Structure."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import takewhile

import numpy as np

from cutebench.errors import InputError
from cutebench.problems import limits
from cutebench.problems.base import Params, bound_vector, free_variables
from cutebench.problems.sources.sif.batches import Batches
from cutebench.problems.sources.sif.cards import Card, SifError, cards
from cutebench.problems.sources.sif.functions import Definitions, NeedsFortran
from cutebench.problems.sources.sif.linear import NO_COEFFICIENT, AnnotatedPart, CrossedBounds, LinearPart
from cutebench.problems.sources.sif.loops import LOOP_CODES, LoopRunner, PendingCard
from cutebench.problems.sources.sif.nonlinear import NonlinearPart
from cutebench.problems.sources.sif.parameters import ARITHMETIC_CODES, NameTable, Parameters, Step, nothing
from cutebench.problems.structure import Block, Entries, Structure, identity

_NOT_FOR_SIZES = ("CONSTANTS", "RANGES", "QUADRATIC", "GROUP USES")
_USE_FORTRAN = ". Use --backend pycutest, which needs Fortran CUTEst"


class ExternalFortran(InputError):
    """A file calls external Fortran, so only the pycutest back end can load it."""

    @property
    def why_not_exported(self) -> str:
        return f"{str(self).removesuffix(_USE_FORTRAN)}, which a .nl file cannot hold"


@contextmanager
def _as_input_error(file_name: str) -> Iterator[None]:
    try:
        yield
    except SifError as error:
        place = file_name + f", line {error.line}" * bool(error.line) + f", field {error.field}" * bool(error.field)
        if isinstance(error, NeedsFortran):
            raise ExternalFortran(f"{place}: {error}{_USE_FORTRAN}") from None
        raise InputError(f"{place}: {error}") from None


def read_structure(text: str, params: Params, file_name: str, is_annotated: bool = False) -> Structure:
    with _as_input_error(file_name):
        stream = cards(text)
        linear, nonlinear = _read_data_part(stream, params, part=AnnotatedPart if is_annotated else LinearPart)
        parts = {"ELEMENTS": Definitions(), "GROUPS": Definitions()}
        for card in stream:
            parts[card.keyword] = Definitions(takewhile(lambda card: card.keyword != "ENDATA", stream))
        weights, elements, derivatives = nonlinear.weights.entries(), [], 0
        uses = np.bincount(weights.columns)
        for declared, members, values, variables in nonlinear.element_blocks():
            elements.append(Block(function := parts["ELEMENTS"].function(declared), members, values, variables))
            derivatives += int(uses[members].sum()) * function.derivative_count
            if derivatives > limits.MAX_DERIVATIVES:
                raise declared.card.error(2, str(limits.TooLarge("derivatives of elements", limits.MAX_DERIVATIVES)))
        groups = [
            Block(parts["GROUPS"].function(kind) if kind else identity(), members, values)
            for kind, members, values in nonlinear.group_blocks()
        ]
        structure = _structure(linear, weights, elements, groups)
    if isinstance(linear, AnnotatedPart):
        structure.annotations = linear.annotations(structure.constraint_groups)
    return structure


def read_sizes(text: str, params: Params, file_name: str) -> tuple[int, int]:
    """The numbers of free variables and of constraints, without the work on the functions."""
    with _as_input_error(file_name):
        linear, _ = _read_data_part(cards(text), params, _NOT_FOR_SIZES)
    return int(free_variables(*linear.bounds()).sum()), len(linear.kinds) - linear.kinds.count(b"N")


def require_ordered_bounds(text: str, params: Params, file_name: str) -> None:
    """Refuse crossed bounds in a file that Fortran will read. Its other faults are for Fortran to judge."""
    with _as_input_error(file_name):
        try:
            _read_data_part(cards(text), params, _NOT_FOR_SIZES)[0].bounds()
        except CrossedBounds:
            raise
        except SifError:
            return


def _read_data_part(
    stream: Iterator[Card], params: Params, skipped: tuple[str, ...] = (), part: type[LinearPart] = LinearPart
) -> tuple[LinearPart, NonlinearPart]:
    """Carry out the cards up to the first ENDATA."""
    values = Parameters(params)
    linear = part(values)
    nonlinear = NonlinearPart(values, linear)
    guard = SizeGuard(values, linear, nonlinear)
    batches = Batches(values, linear, nonlinear, lambda: guard.require([]))
    runner = LoopRunner(values, guard.require, batches.run)
    sections: dict[str, Callable[[Card], Step]] = {
        **{"NAME": _heading, "GROUPS": linear.group, "VARIABLES": linear.variable, "CONSTANTS": linear.constant},
        **{"RANGES": linear.range, "BOUNDS": linear.bound, "START POINT": linear.start_point},
        **{"QUADRATIC": linear.quadratic_term, "OBJECT BOUND": lambda card: nothing},
        **{"ELEMENT TYPE": nonlinear.element_type, "ELEMENT USES": nonlinear.element_use},
        **{"GROUP TYPE": nonlinear.group_type, "GROUP USES": nonlinear.group_use},
    }
    section, line = "", 1
    for card in stream:
        line = card.line
        if not section and card.keyword != "NAME":
            raise card.error(None, "a SIF file starts with a NAME card")
        if card.keyword:
            runner.end_section(card)
            guard.section = batches.section = card.keyword
            if (section := card.keyword) == "ENDATA":
                return linear, nonlinear
            if section not in sections:
                raise card.error(None, f"{section} must come after an ENDATA")
        elif card.code in LOOP_CODES:
            runner.control(card)
        elif card.code in ARITHMETIC_CODES:
            runner.add(values.step(card), card)
        elif card.code != "R" and section not in skipped:  # SIFDecode passes over a bare R
            runner.add(sections[section](card), card)
    raise SifError("the file ends without ENDATA" if section else "it has no NAME card, so it is no SIF file", line)


def _heading(card: Card) -> Step:
    if card.code:
        raise card.unknown_code("the parameters before the first section")
    return nothing  # a comment without its star, which SIFDecode passes over too


def _structure(linear: LinearPart, weights: Entries, elements: list[Block], groups: list[Block]) -> Structure:
    kinds, (lower, upper) = np.frombuffer(linear.kinds, "S1"), linear.bounds()
    constraints, scales = np.flatnonzero(kinds != b"N"), linear.scales.vector(len(kinds))
    widths = bound_vector(np.abs(linear.ranges.vector(len(kinds))), np.inf, len(kinds), "ranges")[constraints]
    structure = Structure(
        x0=linear.start.vector(len(lower)),
        lower=lower,
        upper=upper,
        element_blocks=elements,
        group_blocks=groups,
        linear=linear.terms(),
        weights=weights,
        constants=linear.constants.vector(len(kinds)),
        scales=scales,
        objective_groups=np.flatnonzero(kinds == b"N"),
        constraint_groups=constraints,
        cons_lower=np.where(kinds[constraints] == b"L", -widths, 0.0) + 0.0,
        cons_upper=np.where(kinds[constraints] == b"G", widths, 0.0),
    )
    rows, columns, values = linear.quadratic.entries()
    structure.add_products(Entries(rows, columns, np.where(rows == columns, values / 2, values)))
    return structure


class SizeGuard:
    """Holds what a file has declared, and what its next loop will declare, to the limits on a problem's size."""

    def __init__(self, parameters: Parameters, linear: LinearPart, nonlinear: NonlinearPart) -> None:
        self.section = ""
        self._reals = parameters.reals
        self._names = {"VARIABLES": linear.variables, "GROUPS": linear.groups, "ELEMENT USES": nonlinear.elements}
        self._entries = {
            **dict.fromkeys(("VARIABLES", "GROUPS"), ("linear terms", [linear.given_terms, linear.combinations])),
            "QUADRATIC": ("quadratic terms", [linear.quadratic]),
            "GROUP USES": ("uses of elements", [nonlinear.weights]),
        }

    def require(self, pending: list[PendingCard]) -> None:
        self._reals.require_within_limits()
        for table in self._names.values():
            table.require_within_limits()
        further = 0
        for card, count, is_new in pending:
            declared: NameTable | None = self._reals if card.code in ARITHMETIC_CODES else self._names.get(self.section)
            if is_new and declared is not None:
                declared.require_within_limits(count)
            if card.code not in (*ARITHMETIC_CODES, "DO") and (self.section != "GROUP USES" or card.code.endswith("E")):
                names = (card.first,) if card.code.startswith("Z") else (card.first, card.second)
                further += count * sum(name not in ("", *NO_COEFFICIENT) for name in names)
        if self.section in self._entries:
            what, matrices = self._entries[self.section]
            limits.require_at_most(limits.MAX_ENTRIES, further + sum(len(part.rows) for part in matrices), what)
