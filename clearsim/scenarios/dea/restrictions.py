"""Read weight restrictions, such as `a >= 2 * b`, into rows of factors."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from clearsim.io.errors import InputError, listed, unknown
from clearsim.scenarios.solver.linear import LinearProgram
from clearsim.sim.arrays import Floats

KEY = "weight_restrictions"

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_COMPARISON = re.compile(r">=|<=|==?|≥|≤")
_SIGNS = {">=": [1], "≥": [1], "<=": [-1], "≤": [-1], "=": [1, -1], "==": [1, -1]}
_FORM = "Write it like a >= 2 * b, with >=, <= or =."
_LARGEST_FACTOR = 1e18


def parse_restrictions(texts: Sequence[str], columns: Sequence[str]) -> Floats:
    """Rows whose product with the columns' multipliers may not be negative."""
    rows: list[Floats] = []
    for at, text in enumerate(texts):
        try:
            rows += _inequalities(text.strip(), columns)
        except InputError as error:
            raise error.under(KEY, at) from None
    matrix = np.array([row for row in rows if row.any()]).reshape(-1, len(columns))
    if len(matrix) and (worthless := _forced_to_zero(matrix, columns)):
        cause = f"they contradict each other: only a weight of 0 for {listed(worthless)} fits."
        raise InputError(cause, (KEY,))
    return matrix


def _inequalities(text: str, columns: Sequence[str]) -> Iterator[Floats]:
    """Names are matched before symbols, the longest first, so that they may hold any."""
    names = "|".join(map(re.escape, sorted(columns, key=len, reverse=True)))
    term = re.compile(
        rf"\s*(?P<sign>[-+]?)\s*(?:(?P<before>{_NUMBER})\s*\*\s*)?(?P<name>{names})(?!\w)"
        rf"(?:\s*(?P<operator>[*/])\s*(?P<after>{_NUMBER}))?\s*"
    )
    sides, comparisons, at = [np.zeros(len(columns))], [], 0
    while match := term.match(text, at):
        sides[-1][columns.index(match["name"])] += _factor(match)
        at = match.end()
        if comparison := _COMPARISON.match(text, at):
            sides.append(np.zeros(len(columns)))
            comparisons.append(comparison[0])
            at = comparison.end()
        elif not text.startswith(("+", "-"), at):
            break
    if not match or at < len(text) or not comparisons:
        raise InputError(_complaint(text, text[at:].strip(), columns, wants_name=not match))
    for symbol, (left, right) in zip(comparisons, pairwise(sides), strict=True):
        yield from (sign * (left - right) for sign in _SIGNS[symbol])


def _factor(term: re.Match[str]) -> float:
    before, after = float(term["before"] or 1), float(term["after"] or 1)
    if not all(1 / _LARGEST_FACTOR <= number <= _LARGEST_FACTOR for number in (before, after)):
        raise InputError(f'the factor in "{term[0].strip()}" is not between 1e-18 and 1e18.')
    factor = before / after if term["operator"] == "/" else before * after
    return -factor if term["sign"] == "-" else factor


def _complaint(text: str, rest: str, columns: Sequence[str], wants_name: bool) -> str:
    word = re.match(rf"[-+]?\s*(?:{_NUMBER}\s*\*\s*)?([^\W\d][\w ]*)", rest)
    if wants_name and word:
        return unknown("input or output", word[1].strip(), columns)
    if rest:
        return f'cannot read "{text[:80]}" from "{rest[:40]}" on. {_FORM}'
    return f'"{text[:80]}" is incomplete. {_FORM}'


def _forced_to_zero(matrix: Floats, columns: Sequence[str]) -> list[str]:
    """Restrictions hold at any scale, so the weights that can be positive can all be 1 or more."""
    count = len(columns)
    middle = [np.exp(np.log(abs(row[row != 0])).mean()) for row in matrix]
    balanced = matrix / np.array(middle)[:, None]
    program = LinearProgram(np.hstack([balanced, balanced]))  # each weight up to 1, and the rest
    program.set_limits(range(len(matrix)), 0, np.inf)
    program.set_bounds(range(count), 0, 1)
    program.set_costs(range(count), -1)
    found = program.minimize()
    return [columns[at] for at in np.flatnonzero(found.values[:count] < 0.5).tolist()]
