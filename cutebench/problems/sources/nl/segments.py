"""Read the segments that follow a .nl file's header, and refuse a faulty file at its line.

A segment is a head, then a list of as many records as the head says, and in C, O and V an expression. No other record
begins with the letter of a head. So the heads are read first, and then the lists and expressions of each kind together.
"""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from cutebench.errors import InputError
from cutebench.problems.base import CUTEST_INFINITY, FIXED_WIDTH, Vector, bound_vector
from cutebench.problems.sources.nl.expressions import is_unknown, read_expressions, unknown_variable
from cutebench.problems.sources.nl.header import Header, read_header
from cutebench.problems.sources.nl.model import Expressions, Model
from cutebench.problems.sources.nl.records import Fields, Mask, Records, impossible_count, letter_table
from cutebench.problems.sources.nl.scanner import REAL_SUFFIX, Scanner, may_lack_digits
from cutebench.problems.structure import Entries, Indices
from cutebench.problems.symbolic.numbering import ranges

_IS_HEAD = letter_table({"COVJGFSxdrbkK": 1}).astype(np.uint8).tobytes()
_BOUNDS = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d"}  # the layout that follows each digit
_COMPLEMENTARITY = ord("5")
_ORDERED_SETS = ("sos", "sosno")


def read_model(content: bytes, path: Path, name_files: Mapping[str, bytes] | None = None) -> Model:
    return _Segments(*read_header(content, path, name_files or {})).read(may_lack_digits(content))


def _is_repeated(keys: Indices) -> Mask:
    """Which keys equal an earlier one."""
    found = np.zeros(len(keys), bool)
    if (keys[1:] <= keys[:-1]).any():
        order = np.argsort(keys, kind="stable")
        found[order[1:]] = keys[order[1:]] == keys[order[:-1]]
    return found


class _Segments:
    def __init__(self, header: Header, records: Records) -> None:
        self._header, self._records, self._end = header, records, len(records.letters) - 1
        # These have an entry for each segment.
        self._heads = np.flatnonzero(np.frombuffer(records.letters.tobytes().translate(_IS_HEAD), bool))
        self._ends = np.append(self._heads, self._end)[1:]
        self._letters = records.letters[self._heads]
        self._numbers = np.zeros(len(self._heads), np.int64)  # such as the 7 of J7, or the kind of a suffix
        self._counts = np.zeros(len(self._heads), np.int64)  # of the records in its list
        self._is_maximised = False

    def read(self, may_lack_digits: bool) -> Model:
        header, records = self._header, self._records
        self._numbered_heads()
        self._other_heads()
        # Only the segments before a faulty head are read. If the last of them reaches into it, that is the fault.
        of_heads, records.fault = records.fault, None
        if of_heads:
            self._letters[self._heads >= of_heads.record] = 0
        if self._end and not _IS_HEAD[records.letters[0]]:
            records.note_letters(np.zeros(1, np.int64), "a segment")
        self._pass_over_hints()
        start = self._pairs(self._of("x"), header.n, "variable")[0]
        bounds, cons_bounds = self._bounds("b"), self._bounds("r")
        linear, expressions = self._linear_parts(), self._expressions()
        plain = self._of("JGSxdrbkK")
        after = self._heads[plain] + 1 + self._counts[plain]
        records.note_letters(after[after < self._ends[plain]], "a segment")
        if fault := records.fault or of_heads:
            fault.refuse(records.scanner_at(fault.record))
        self._require_all()
        x0 = np.clip(0.0, *bounds)
        x0[start.columns[0]] = start.columns[1]
        return Model(
            x0,
            *bounds,
            *cons_bounds,
            expressions=expressions,
            linear=linear,
            moved_constants=header.moved_constants,
            objectives=header.objectives,
            is_maximised=self._is_maximised,
            integers=header.integers,
            may_lack_digits=may_lack_digits,
        )

    def _of(self, letters: str) -> Indices:
        """The segments that begin with one of these letters."""
        is_chosen = np.zeros(len(self._letters), bool)
        for letter in letters.encode():
            is_chosen |= self._letters == letter
        return np.flatnonzero(is_chosen)

    def _require_all(self) -> None:
        """Refuse a file that lacks a segment, which is all that shows of a cut between two of them."""
        header, scanner = self._header, self._records.scanner_at(self._end)
        scanner.letter()
        for letter, count in (("C", header.m), ("O", header.objectives), ("r", min(header.m, 1)), ("b", 1)):
            if len(segments := self._of(letter)) < count:
                number = np.setdiff1d(np.arange(count), self._numbers[segments])[0] if letter in "CO" else ""
                scanner.refuse(f"the file ends without the segment {letter}{number}, so it was probably cut short")
        for letter, promised in (("J", header.jacobian_entries), ("G", header.gradient_entries)):
            if (found := int(self._counts[self._of(letter)].sum())) != promised:
                scanner.refuse(
                    f"the file ends with {found:,} entries in its {letter} segments where its header "
                    f"has {promised:,}, so it was cut short or damaged"
                )

    def _numbered_heads(self) -> None:
        header, total = self._header, self._header.n + self._header.defined
        for letter, layout in (("C", "i"), ("O", "ii"), ("V", "iii"), ("J", "ii"), ("G", "ii")):
            if not len(segments := self._of(letter)):
                continue
            fields = Fields(self._records, self._heads[segments], layout)
            self._numbers[segments] = numbers = fields.columns[0]
            if letter == "V":
                no_room = "the header leaves no room for a defined variable {}"
                fields.refuse((numbers < header.n) | (numbers >= total), no_room.format)
            else:
                fields.require_index(*(header.m, "constraint") if letter in "CJ" else (header.objectives, "objective"))
            fields.refuse(_is_repeated(numbers), f"the segment {letter}{{}} comes twice".format)
            if letter == "O":
                senses = fields.columns[1]
                no_sense = "an objective is minimised (0) or maximised (1), not {1}"
                fields.refuse((senses < 0) | (senses > 1), no_sense.format)
                self._is_maximised = bool(senses[numbers == 0].any())
            elif letter != "C":
                fields.require_count(1, 0, total if letter == "V" else header.n)
                self._counts[segments] = fields.columns[1]

    def _other_heads(self) -> None:
        """Read the heads of which a file has only a few."""
        seen: set[str] = set()
        for segment in self._of("FSxdrbkK"):
            record, letter = self._heads[segment], chr(self._letters[segment]).replace("K", "k")
            read = partial(self._other_head, letter=letter, is_repeated=letter in seen)
            try:
                self._numbers[segment], self._counts[segment] = read(self._records.scanner_at(record))
            except InputError:
                self._records.note(record, read)
                return
            seen.add(letter)

    def _other_head(self, scanner: Scanner, letter: str, is_repeated: bool) -> tuple[int, int]:
        """Whether a segment is a suffix with real values, and the length of its list."""
        scanner.letter()
        n, m = self._header.n, self._header.m
        if letter == "F":
            name = scanner.fields("iiis")[-1]
            scanner.refuse(f"it calls the imported function {name}, and cutebench runs no code for a problem's file")
        if letter == "S":
            kind, count, name = scanner.fields("iis")
            if name in _ORDERED_SETS:
                scanner.refuse(f"it has special ordered sets (the suffix {name}), so it is no continuous problem")
            if count < 0:
                scanner.refuse(impossible_count(count))
            return bool(kind & REAL_SUFFIX), min(count, self._end)
        if is_repeated:
            scanner.refuse(f"the segment {letter} comes twice")
        if letter in "rb":
            scanner.fields("")
            return False, m if letter == "r" else n
        (count,) = scanner.fields("i")
        fewest, most = {"x": (0, n), "d": (0, m), "k": (n - 1, n - 1)}[letter]
        if not fewest <= count <= most:
            scanner.refuse(impossible_count(count))
        return False, count

    def _lists(self, segments: Indices) -> tuple[Indices, Indices]:
        """The records in the lists of segments, and the segment of each. A list that is cut takes in the next head."""
        heads = self._heads[segments]
        counts = np.minimum(self._counts[segments], self._ends[segments] - heads)
        return np.asarray(ranges(heads + 1, counts), np.int64), np.repeat(segments, counts)

    def _pairs(self, segments: Indices, size: int, what: str) -> tuple[Fields, Indices]:
        """Pairs of an index and a finite value, and the segment of each."""
        where, owners = self._lists(segments)
        pairs = Fields(self._records, where, "id", has_letter=False)
        if len(where):
            indices, values = pairs.columns
            pairs.require_index(size, what)
            pairs.refuse(_is_repeated(owners * size + indices), f"the {what} {{}} is listed twice".format)
            pairs.refuse(~np.isfinite(values), "{1} is not a finite number".format)
        return pairs, owners

    def _pass_over_hints(self) -> None:
        """Check the multipliers, the Jacobian's column counts and the suffixes, which only other solvers need."""
        self._pairs(self._of("d"), self._header.m, "constraint")
        suffixes = self._of("S")
        is_real = self._numbers[suffixes] != 0
        for segments, layout in ((self._of("kK"), "i"), (suffixes[is_real], "id"), (suffixes[~is_real], "ii")):
            if len(segments):
                Fields(self._records, self._lists(segments)[0], layout, has_letter=False)

    def _bounds(self, letter: str) -> tuple[Vector, Vector]:
        records, names, where = self._records, self._header.names, self._lists(self._of(letter))[0]
        name_of, kinds = names.constraint if letter == "r" else names.variable, records.letters[where]
        if letter == "r" and (kinds == _COMPLEMENTARITY).any():
            row = int((kinds == _COMPLEMENTARITY).argmax())
            cause = "{} is a complementarity condition, which cutebench does not handle"
            records.note_cause(where[row], lambda: cause.format(name_of(row)))
        records.note_letters(where[(kinds < ord("0")) | (kinds > ord("4"))], "a bound")
        lower, upper = np.full(len(where), -np.inf), np.full(len(where), np.inf)
        for kind, layout in _BOUNDS.items():
            places = np.flatnonzero(kinds == ord(kind))
            given = Fields(records, where[places], layout).columns
            if kind in "024":
                lower[places] = given[0]
            if kind in "014":
                upper[places] = given[-1]
        if letter == "b":
            binaries = slice(self._header.binaries.start, self._header.binaries.stop)
            lower[binaries][lower[binaries] < 0] = 0.0
            upper[binaries][upper[binaries] > 1] = 1.0
        with np.errstate(invalid="ignore"):  # a NaN is refused already
            is_empty = (lower > upper + FIXED_WIDTH) | (lower >= CUTEST_INFINITY) | (upper <= -CUTEST_INFINITY)
        if is_empty.any():
            first = int(is_empty.argmax())
            values = f"they are {lower[first]:g} and {upper[first]:g}"
            records.note_cause(where[first], lambda: f"the bounds of {name_of(first)} admit no value: {values}")
        return bound_vector(lower, -np.inf, len(where), ""), bound_vector(upper, np.inf, len(where), "")

    def _linear_parts(self) -> Entries:
        pairs, owners = self._pairs(self._of("JG"), self._header.n, "variable")
        columns, values = pairs.columns
        rows = (self._numbers + self._header.m * (self._letters == ord("G")))[owners]
        kept = np.flatnonzero((values != 0) & (rows <= self._header.m))
        return Entries(rows[kept], columns[kept], values[kept])

    def _expressions(self) -> Expressions:
        header, definitions, segments = self._header, self._of("V"), self._of("COV")
        known_from = np.append(np.zeros(header.n, np.int64), np.full(header.defined, self._end + 1))
        known_from[self._numbers[definitions]] = self._ends[definitions]
        pairs, owners = self._pairs(definitions, len(known_from), "variable")
        if (unknown := is_unknown(pairs.columns[0], pairs.where, known_from)).any():
            owner, number = owners[unknown.argmax()], pairs.columns[0][unknown.argmax()]
            self._records.note_cause(self._heads[owner] + self._counts[owner], partial(unknown_variable, number))
        ends, counts, letters = self._ends[segments], self._counts[segments], self._letters[segments]
        starts = np.minimum(self._heads[segments] + 1 + counts, ends)
        tokens, lengths = read_expressions(self._records, starts, ends, known_from)
        is_definition = letters == ord("V")
        numbers = self._numbers[segments] + header.m * (letters == ord("O"))
        linear = Entries(np.searchsorted(segments, owners), *pairs.columns)
        return Expressions(tokens, lengths, is_definition, numbers, linear)
