"""The linear part of a SIF file, with what only pycutest's interface asks for: types of variables and multipliers."""

import numpy as np

from cutebench.problems.sources.sif.cards import Card
from cutebench.problems.sources.sif.linear import DEFAULT, Assigned, LinearPart, pairs
from cutebench.problems.sources.sif.parameters import Parameters, Step
from cutebench.problems.structure import Annotations, Indices

_TYPES = {"'ZERO-ONE'": 1, "'INTEGER'": 2}  # SIFDecode ignores these marks without their quotes, as AVGASA has them


class AnnotatedPart(LinearPart):
    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters)
        self._types, self._multipliers = Assigned(0), Assigned(0.0)

    def variable(self, card: Card) -> Step:
        declare = super().variable(card)
        if not (kind := _TYPES.get(card.first)):
            return declare
        name = self._subject(card)

        def step() -> None:
            declare()
            self._types.set(self.variables[name()], kind)

        return step

    def start_point(self, card: Card) -> Step:
        set_variables = super().start_point(card)
        if card.code.endswith("V") or not self._is_first_vector("start", card):
            return set_variables
        entries, is_for_multipliers = pairs(card, self._parameters), card.code.endswith("M")

        def step() -> None:
            set_variables()
            for name, value in entries:
                if (text := name()) == DEFAULT:
                    self._multipliers.default = value()
                elif text in self.groups and (is_for_multipliers or text not in self.variables):
                    self._multipliers.set(self.groups[text], value())

        return step

    def annotations(self, constraints: Indices) -> Annotations:
        groups = list(self.groups)
        return Annotations(
            list(self.variables),
            self._types.vector(len(self.variables)).astype(np.int64),
            np.array([side.vector(len(self.variables)) for side in (self.lower, self.upper)]),
            [groups[group] for group in constraints],
            np.frombuffer(self.kinds, "S1")[constraints] == b"E",
            self._multipliers.vector(len(groups))[constraints],
        )
