"""Parses the weight restrictions of a data envelopment analysis, such as `a >= 2 * b`, into linear
inequalities. A column's name stands for its weight (multiplier) in a unit's efficiency ratio."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, NoReturn

import numpy as np

from clearsim.io.errors import InputError, listed, under, unknown
from clearsim.scenarios.solver.linear import optimum
from clearsim.scenarios.solver.matrix import Program
from clearsim.sim.arrays import Floats

KEY = "weight_restrictions"

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_COMPARISON = ">=|<=|==?|≥|≤"
_SIGNS = {">=": [1], "≥": [1], "<=": [-1], "≤": [-1], "=": [1, -1], "==": [1, -1]}
_FORM = "Write it like a >= 2 * b, a / b <= 5 or a >= 0.01, with >=, <= or =."
_LARGEST_FACTOR = 1e18  # beyond it, products with the data leave the solver's range


def parse_restrictions(texts: Sequence[str], columns: Sequence[str]) -> Floats:
    """Give a row `r` for each inequality `r[:-1] @ multipliers + r[-1] >= 0`."""
    rows: list[Floats] = []
    for index, text in enumerate(texts):
        with under(KEY, index):
            rows += _inequalities(text.strip(), columns)
    matrix = np.array([row for row in rows if row.any()]).reshape(-1, len(columns) + 1)
    if len(matrix) and (zeros := _forced_to_zero(matrix)):
        if len(columns) in zeros:  # the constant terms would have to be multiplied by 0
            raise InputError("they contradict each other: no weights fit them all.", (KEY,))
        cause = f"only a weight of 0 for {listed(columns[index] for index in zeros)} fits."
        raise InputError(f"they contradict each other: {cause}", (KEY,))
    return matrix


class _Side(NamedTuple):
    """One side of a comparison: a sum, or a ratio of sums. A sum's last entry is its constant."""

    numerator: Floats
    denominator: Floats | None = None


def _inequalities(text: str, columns: Sequence[str]) -> Iterator[Floats]:
    reader = _Reader(text, columns)
    sides, comparisons = [reader.side()], []
    while comparison := reader.take(_COMPARISON):
        comparisons.append(comparison[0].strip())
        sides.append(reader.side())
    if reader.rest or not comparisons:
        reader.fail()
    for symbol, (left, right) in zip(comparisons, pairwise(sides), strict=True):
        difference = _difference(left, right)
        yield from (sign * difference + 0.0 for sign in _SIGNS[symbol])


def _difference(left: _Side, right: _Side) -> Floats:
    """Give left less right. A ratio is multiplied out, so its other side must be a number."""
    if left.denominator is None and right.denominator is not None:
        return -_difference(right, left)
    if right.denominator is None and not (left.numerator[:-1].any() or right.numerator[:-1].any()):
        raise InputError(f"a comparison of two numbers restricts no weight. {_FORM}")
    if left.denominator is None:
        return left.numerator - right.numerator
    if right.denominator is not None or right.numerator[:-1].any():
        raise InputError("a ratio can be compared only with a number, as in a / b <= 5.")
    if (left.denominator < 0).any() or not left.denominator.any():
        raise InputError("a ratio's divisor must be a weight, or a sum of weights.")
    return np.asarray(left.numerator - right.numerator[-1] * left.denominator)


class _Reader:
    """A parser of one restriction. It matches the longest names first, so they may hold symbols."""

    def __init__(self, text: str, columns: Sequence[str]) -> None:
        self._text, self._columns, self.rest = text, columns, text
        names = "|".join(map(re.escape, sorted(columns, key=len, reverse=True)))
        self._term = (
            rf"(?P<sign>[-+]?)\s*(?:(?P<before>{_NUMBER})\s*\*\s*)?"
            rf"(?:(?P<name>{names})(?!\w|\.\d)|(?P<number>{_NUMBER})(?![\w.]|\s*\*\s*[^\W\d]))"
            rf"(?:\s*(?P<operator>[*/])\s*(?P<after>{_NUMBER})(?![\w.]))?"
        )

    def take(self, pattern: str) -> re.Match[str] | None:
        if match := re.match(pattern, self.rest):
            self.rest = self.rest[match.end() :].lstrip()
        return match

    def side(self) -> _Side:
        numerator = self._operand()
        if self.take("/"):
            return _Side(numerator, self._operand())
        return _Side(self._sum(numerator))

    def _operand(self) -> Floats:
        """Read a term, or a sum in parentheses."""
        if re.match(self._term, self.rest) or not self.take(r"\("):
            return self._one_term()
        total = self._sum(self._one_term())
        if not self.take(r"\)"):
            self.fail()
        return total

    def _sum(self, total: Floats) -> Floats:
        while self.rest.startswith(("+", "-")):
            total = total + self._one_term()
        return total

    def _one_term(self) -> Floats:
        if not (term := self.take(self._term)):
            if word := re.match(rf"[-+]?\s*(?:{_NUMBER}\s*\*\s*)?([^\W\d][\w ]*)", self.rest):
                raise InputError(unknown("input or output", word[1].strip(), self._columns))
            self.fail()
        row = np.zeros(len(self._columns) + 1)
        row[self._columns.index(term["name"]) if term["name"] else -1] = _factor(term)
        return row

    def fail(self) -> NoReturn:
        text = self._text[:80]
        if self.rest:
            raise InputError(f'cannot read "{text}" from "{self.rest[:40]}" on. {_FORM}')
        raise InputError(f'"{text}" is incomplete. {_FORM}')


def _factor(term: re.Match[str]) -> float:
    before, after = float(term["before"] or 1), float(term["after"] or 1)
    number, smallest = float(term["number"] or 1), 1 / _LARGEST_FACTOR
    if not all(smallest <= part <= _LARGEST_FACTOR for part in (before, after, number or 1)):
        raise InputError(f'the factor in "{term[0].strip()}" is not between 1e-18 and 1e18.')
    factor = number * (before / after if term["operator"] == "/" else before * after)
    return -factor if term["sign"] == "-" else factor


def _forced_to_zero(matrix: Floats) -> list[int]:
    """Give the weights that the restrictions force to 0. The rest can all be scaled up to 1."""
    # The constants get a weight too, the last, so that any multiple of a solution is a solution.
    count = matrix.shape[1]
    geometric_means = [np.exp(np.log(abs(row[row != 0])).mean()) for row in matrix]
    balanced = matrix / np.array(geometric_means)[:, None]
    # Each weight is split into a part up to 1, which is maximized, and the part beyond.
    costs, upper = np.repeat([-1.0, 0.0], count), np.repeat([1.0, np.inf], count)
    limits = np.zeros(len(matrix)), np.full(len(matrix), np.inf)
    program = Program(costs, np.tile(balanced, 2), limits, (np.zeros(2 * count), upper), whole=0)
    return list(np.flatnonzero(optimum(program).values[:count] < 0.5).tolist())
