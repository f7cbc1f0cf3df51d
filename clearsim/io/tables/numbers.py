"""Parses a table's numbers, with decimal commas, thousands separators, percent and currency."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

from clearsim.io.cells import Cell, CellError
from clearsim.sim.arrays import Floats

_CURRENCY = r"(?:(?:US|R|C|A)?\$|[€£¥₹₪ƒ]|USD|EUR|GBP|CHF|JPY|CAD|AUD|NLG|Dfl\.?|kr\.?|zł)"
_FORMATTED = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+]?) ?{_CURRENCY}? ?(?P<inner>[-+]?)"
    r"(?P<digits>[\d.,' ]*\d[.,]?)(?P<exponent>[eE][-+]?\d{1,3})?"
    rf" ?(?P<percent>%)? ?{_CURRENCY}?(?P<after>-?)(?(open)\))",
    re.ASCII,
)
_POINT_CURRENCY = re.compile(r"^[-(+ ]*(\$|US\$|£|USD|GBP)[-+ ]*[\d,]+\)?$")  # $1,234 is 1234
_LOOKALIKES = str.maketrans("−–’\u00a0\u202f\u2009", "--'   ")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    """Match a number with this decimal mark, whose digits may be grouped by the other mark."""
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{other}' ])\d{{3}}(?:(?P=by)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if other == "," else ""  # as in India: 1,00,000
    return re.compile(rf"(?:\d*|{grouped}{lakhs})(?:[{mark}]\d*)?")


_WITH_MARK = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = re.compile(r"[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")  # a fast path; 1.234 is ambiguous


def readings(text: str) -> dict[str, float]:
    """Return the text's value under each decimal mark with which it is a valid number."""
    if _PLAIN.fullmatch(text):
        return {".": float(text)}
    match = _FORMATTED.fullmatch(text.translate(_LOOKALIKES))
    if not match:
        return {}
    signs = "".join(match.group("sign", "inner", "after")) + ("-" if match["open"] else "")
    if len(signs) > 1:
        return {}
    must_be_point = _POINT_CURRENCY.search(text) and _WITH_MARK["."].fullmatch(match["digits"])
    marks = "." if must_be_point else ".,"
    exponent = int((match["exponent"] or "e0")[1:]) - (2 if match["percent"] else 0)
    return {
        mark: float(
            f"{signs}{re.sub(rf'[^0-9{mark}]', '', match['digits']).replace(mark, '.')}e{exponent}"
        )
        for mark, pattern in _WITH_MARK.items()
        if mark in marks and pattern.fullmatch(match["digits"])
    }


def evident_marks(cells: Iterable[Cell]) -> set[str]:
    """Return each decimal mark that is the only possible one for some cell."""
    texts = {cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)}
    return {next(iter(found)) for found in map(readings, texts) if len(found) == 1}


def parse_numbers(cells: Sequence[Cell], mark: str | None, point_is_safe: bool) -> Floats:
    """Parse numbers with this decimal mark, and give NaN for blanks. Without a mark, `1,234` is an
    error, and so is `1.234` unless `point_is_safe`."""
    values: dict[Cell, float] = {None: math.nan}
    for row, cell in enumerate(cells):
        if cell not in values:
            values[cell] = _number(cell, row, mark, point_is_safe)
            if not math.isfinite(values[cell]):
                raise CellError(row, f'"{cell}" is not a finite number.')
    return np.array([values[cell] for cell in cells], dtype=float)


def _number(cell: Cell, row: int, mark: str | None, point_is_safe: bool) -> float:
    if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
        return float(cell)
    found = readings(cell) if isinstance(cell, str) else {}
    if not found:
        raise CellError(row, f'"{cell}" is not a number.')
    if mark is None and (len(set(found.values())) == 1 or (point_is_safe and "," not in cell)):
        return next(iter(found.values()))
    if mark is None:
        raise CellError(
            row,
            f'"{cell}" is ambiguous: it may mean {found["."]:g} or {found[","]:g}. Set the '
            "table's decimal mark: {file: ..., decimal: point} or {file: ..., decimal: comma}.",
        )
    if mark not in found:
        raise CellError(
            row,
            f'"{cell}" is not a number with the decimal mark "{mark}". Use one mark throughout '
            "the column, and name it with the table's decimal setting.",
        )
    return found[mark]
