"""Record the expressions of a .nl file in a table, with one call for all operations of the same height and kind."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutebench.problems.base import Vector
from cutebench.problems.sources.nl.model import CONSTANT, VARIABLE, Expressions, Tokens
from cutebench.problems.sources.nl.operators import BINARY_CODES, OPERATORS, SUM, UNARY_CODES
from cutebench.problems.structure import Indices
from cutebench.problems.symbolic.numbering import ranges
from cutebench.problems.symbolic.table import ZERO, ExprTable

_DEEP = 16  # Sums that are nested this deep become one. Others keep their brackets, and so their rounding.
_ROUND_COST = 100  # A round of array operations takes as long as a loop over this many operations.


class _Operations(NamedTuple):
    """An entry for each operation, and then one for each argument of each. Both are named by their tokens' places."""

    places: Indices
    codes: NDArray[np.int8]
    counts: Indices
    arguments: Indices
    signs: Vector  # which only a SUM uses


def record(table: ExprTable, expressions: Expressions, m: int) -> Indices:
    """The references of the constraints, and then that of the first objective."""
    tokens, lengths = _complete_tokens(expressions, m)
    roots, is_definition = np.cumsum(lengths) - lengths, expressions.is_definition
    operations = _operations(tokens, roots[lengths > 0])
    references = np.zeros(len(tokens.codes), np.int32)
    constants, variables = np.flatnonzero(tokens.codes == CONSTANT), np.flatnonzero(tokens.codes == VARIABLE)
    references[constants], references[variables] = table.constants(tokens.values[constants]), tokens.values[variables]
    is_row = ~is_definition & (lengths > 0)
    results, written = roots[is_row], operations.arguments
    if is_definition.any():  # A use of a defined variable stands for the first token of its definition.
        definitions = np.zeros(expressions.numbers[is_definition].max() + 1, np.int64)
        definitions[expressions.numbers[is_definition]] = roots[is_definition]
        meant, uses = np.arange(len(references)), variables[references[variables] >= table.n]
        meant[uses] = definitions[references[uses]]
        operations, results = operations._replace(arguments=meant[written]), meant[results]
    operations = _with_deep_sums_joined(operations, written, results, len(references))
    _record_by_height(table, operations, _heights(operations, roots, len(references)), references)
    rows = np.full(m + 1, ZERO)
    rows[expressions.numbers[is_row]] = references[results]
    return rows


def _complete_tokens(expressions: Expressions, m: int) -> tuple[Tokens, Indices]:
    """The tokens without the further objectives, and with the linear terms of defined variables written as a sum."""
    tokens, lengths, is_definition, numbers, linear = expressions
    if not (is_used := is_definition | (numbers <= m)).all():
        tokens, lengths = Tokens._make(column[is_used.repeat(lengths)] for column in tokens), lengths * is_used
    if not is_definition.any():
        return tokens, lengths
    roots, terms = np.cumsum(lengths) - lengths, np.bincount(linear.rows, minlength=len(lengths))
    # A definition that is only a variable becomes a sum too, so that none begins with the use of another.
    is_sum = is_definition & ((terms > 0) | (tokens.codes.take(roots, mode="clip") == VARIABLE))
    added = is_sum + 3 * terms
    whole = Tokens._make(np.insert(column, roots.repeat(added), 0) for column in tokens)
    roots += np.cumsum(added) - added
    whole.codes[roots[is_sum]], whole.arguments[roots[is_sum]] = SUM, terms[is_sum] + 1
    products = roots[linear.rows] + 1 + 3 * ranges(np.zeros_like(terms), terms)
    whole.codes[products], whole.arguments[products] = BINARY_CODES["mul"], 2
    whole.codes[products + 1], whole.values[products + 1] = CONSTANT, linear.values
    whole.codes[products + 2], whole.values[products + 2] = VARIABLE, linear.columns
    return whole, lengths + added


def _operations(tokens: Tokens, roots: Indices) -> _Operations:
    """Find the arguments. The first follows its operator, and each other follows the last token of the one before.

    Think of a stack of the missing arguments. An operator pushes its own, and each token pops one. So at each depth of
    the stack, the k-th argument that is pushed is the k-th token that pops one.
    """
    is_operator = tokens.arguments > 0
    places = np.flatnonzero(is_operator)
    counts = tokens.arguments[places].astype(np.int64)
    firsts = np.cumsum(counts) - counts
    arguments = np.empty(counts.sum(), np.int64)
    arguments[firsts] = places + 1
    depths = np.cumsum(tokens.arguments - 1, dtype=np.int64)  # after each token
    slots = ranges(firsts + 1, counts - 1)
    pushes = (((depths[places] + firsts).repeat(counts - 1) - slots) << 32) + slots
    is_operator[roots - 1] = True  # What follows the end of an expression is no argument.
    before = np.flatnonzero(~is_operator)
    pops = (depths[before] << 32) + (before + 1)
    pushes.sort()
    pops.sort()
    arguments[pushes & 0xFFFFFFFF] = pops & 0xFFFFFFFF
    return _Operations(places, tokens.codes[places], counts, arguments, np.ones(len(arguments)))


def _edges(operations: _Operations, size: int) -> tuple[Indices, Indices, Indices]:
    """The arguments that are operations: their places among all arguments, their users, and which they are."""
    numbers = np.full(size, -1, np.int32)
    numbers[operations.places] = all_numbers = np.arange(len(operations.places), dtype=np.int32)
    found = numbers[operations.arguments]
    edges = np.flatnonzero(found >= 0)
    return edges, all_numbers.repeat(operations.counts)[edges].astype(np.int64), found[edges].astype(np.int64)


def _with_deep_sums_joined(operations: _Operations, written: Indices, results: Indices, size: int) -> _Operations:
    """Make one SUM of each deep nest of additions, subtractions and negations. `written` orders its terms."""
    places, codes, counts, arguments, signs = operations
    is_negating = (codes == BINARY_CODES["sub"]) | (codes == UNARY_CODES["neg"])
    is_additive = is_negating | (codes == BINARY_CODES["add"]) | (codes == SUM)
    edges, users, inner = _edges(operations, size)
    is_result = np.zeros(size, bool)
    is_result[results] = True
    is_joinable = is_additive & (np.bincount(inner, minlength=len(places)) == 1) & ~is_result[places]
    links = np.flatnonzero(is_additive[users] & is_joinable[inner])
    edges, users, inner = edges[links], users[links], inner[links]
    signs = signs.copy()
    signs[np.cumsum(counts)[is_negating] - 1] = -1
    # Pointer jumping finds the outermost sum that each lies in, how deep it lies, and with which sign.
    tops, depths, factors = np.arange(len(places)), np.zeros(len(places), np.int64), np.ones(len(places))
    tops[inner], depths[inner], factors[inner] = users, 1, signs[edges]
    rising = inner
    while len(rising := rising[depths[tops[rising]] > 0]):
        above = tops[rising]
        depths[rising] += depths[above]
        factors[rising] *= factors[above]
        tops[rising] = tops[above]
    if not len(deep_tops := tops[depths >= _DEEP]):
        return operations
    is_deep_top = np.zeros(len(places), bool)
    is_deep_top[deep_tops] = True
    is_deep = is_deep_top[tops]
    owners = np.where(is_deep, tops, np.arange(len(places))).repeat(counts)
    signs *= np.where(is_deep, factors, 1.0).repeat(counts)
    kept = np.delete(np.arange(len(arguments)), edges[is_deep[inner]])
    kept = kept[np.argsort((owners[kept] << 32) + written[kept], kind="stable")]
    stays = is_deep_top | ~is_deep
    codes, counts = np.where(is_deep, np.int8(SUM), codes), np.bincount(owners[kept], minlength=len(places))
    return _Operations(places[stays], codes[stays], counts[stays], arguments[kept], signs[kept])


def _heights(operations: _Operations, roots: Indices, size: int) -> Indices:
    """The length of the longest path down from each operation, by Kahn's topological sorting."""
    count = len(operations.places)
    _, users, inner = _edges(operations, size)
    users_by_argument = np.sort((inner << 32) + users) & 0xFFFFFFFF
    uses, waiting = np.bincount(inner, minlength=count), np.bincount(users, minlength=count)
    first_uses, heights, ready = np.cumsum(uses) - uses, np.zeros(count, np.int64), np.flatnonzero(waiting == 0)
    for height in range(1, count // _ROUND_COST):
        reached = users_by_argument[ranges(first_uses[ready], uses[ready])]
        np.subtract.at(waiting, reached, 1)
        if not len(ready := np.sort(reached[waiting[reached] == 0])):
            return heights
        ready = ready[np.append(True, ready[1:] != ready[:-1])]
        heights[ready] = height
    # What is left is a long recursion, or a small file. An argument is in an earlier expression, or later in its own.
    left = np.flatnonzero(waiting[users])[::-1]
    left = left[np.argsort(np.searchsorted(roots, operations.places[users[left]], side="right"), kind="stable")]
    found = heights.tolist()
    for user, argument in zip(users[left].tolist(), inner[left].tolist(), strict=True):
        if found[user] <= found[argument]:
            found[user] = found[argument] + 1
    return np.array(found, np.int64)


def _record_by_height(
    table: ExprTable, operations: _Operations, heights: Indices, references: NDArray[np.int32]
) -> None:
    """Fill in the references of the operations. Equal expressions are in the same call, and so become one node."""
    places, codes, counts, arguments, signs = operations
    kinds = heights << 7 | codes
    widths = np.where(codes == SUM, 0, counts)
    # NumPy sorts the small types by their digits, in linear time.
    order = np.lexsort([key.astype(np.min_scalar_type(key.max(initial=0))) for key in (widths, kinds)])
    entries = ranges((np.cumsum(counts) - counts)[order], counts[order])
    places, codes, counts, arguments = places[order], codes[order], counts[order], arguments[entries]
    starts = np.flatnonzero(np.diff(kinds[order], prepend=-1) | np.diff(widths[order], prepend=-1))
    limits = np.append(starts, len(places))
    spans = pairwise(np.append(0, np.cumsum(counts))[limits].tolist())
    for code, (start, end), (first, last) in zip(codes[starts].tolist(), pairwise(limits.tolist()), spans, strict=True):
        given = references[arguments[first:last]]
        if code == SUM:
            found = table.sums(counts[start:end], given, signs[entries[first:last]])
        else:
            found = table.map(OPERATORS[code].build, *given.reshape(end - start, -1).T)
        references[places[start:end]] = found
