"""Read a debuffing plan, which gives each bank the night of its peak of statements to print."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from clearsim.io.errors import InputError, listed, require, unknown
from clearsim.io.moments import one_date
from clearsim.io.settings import Date, parse
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.debuffing.banks import night_of, nights_in
from clearsim.scenarios.debuffing.center import NO_NIGHT, Center, total
from clearsim.scenarios.debuffing.printer import Printer
from clearsim.sim.arrays import Floats, Ints

# These metrics count the expected statements over capacity, and the banks on a forbidden date.
SHORTFALL, FORBIDDEN = "shortfall", "forbidden_dates"
_KEY = ("plan",)


@dataclass(frozen=True, eq=False)
class DebuffingPlan:
    nights: Ints  # each bank's night
    volumes: Floats  # the expected statements, by night and bank
    metrics: Mapping[str, float]  # the metrics that do not depend on noise

    @classmethod
    def of(cls, center: Center, nights: Ints) -> "DebuffingPlan":
        volumes = center.volumes(nights)
        shortfall = float(Printer(center).shortfall(volumes).sum())
        forbidden = float(np.count_nonzero(~center.permitted[np.arange(len(nights)), nights]))
        metrics = {
            "banks_moved": total(center.coefficients["banks_moved"], nights),
            "accounts_moved": total(center.coefficients["accounts_moved"], nights),
            SHORTFALL: shortfall,
            FORBIDDEN: forbidden,
            "feasible": float(not forbidden and not shortfall),
        }
        return cls(nights, volumes, metrics)


def read_nights(center: Center, given: object) -> Ints:
    """Read a plan given as one date, the word `preferred`, a map of banks to dates, or a table."""
    if isinstance(given, Mapping) and ("file" not in given or "file" in center.banks):
        return _from_map(center, given)
    if isinstance(given, str) and given.casefold() == "preferred":
        # A bank with no preferred date, or one that it may not have, takes its last allowed night.
        return center.cheapest(center.coefficients["banks_moved"])
    if _is_a_date(given):
        return np.full(len(center.banks), night_of(parse(Date, given, _KEY), center.dates, _KEY))
    return _from_table(center, parse(TableFile, given, _KEY))


def _is_a_date(given: object) -> bool:
    """Say whether this looks like a date, so that a mistyped one is not taken for a file."""
    if not isinstance(given, str | int):
        return False
    try:
        one_date(given)
    except InputError:
        return re.fullmatch(r"[\d ./-]+", str(given)) is not None
    return True


def _from_map(center: Center, given: object) -> Ints:
    nights = np.full(len(center.banks), NO_NIGHT)
    for bank, day in parse(dict[str, Date], given, _KEY).items():
        key = (*_KEY, bank)
        nights[require("bank", bank, center.banks, key)] = night_of(day, center.dates, key)
    return _complete(center, nights, "")


def _from_table(center: Center, source: TableFile) -> Ints:
    table = read_table(source, ["bank", "date"])
    positions = {bank: position for position, bank in enumerate(center.banks)}
    nights = np.full(len(center.banks), NO_NIGHT)
    given = zip(table.ids("bank"), nights_in(table, "date", center.dates), strict=True)
    for row, (bank, night) in enumerate(given):
        if bank not in positions:
            raise table.error(row, "bank", unknown("bank", bank, center.banks))
        nights[positions[bank]] = night
    return _complete(center, nights, source.file.name)


def _complete(center: Center, nights: Ints, place: str) -> Ints:
    if len(missing := np.flatnonzero(nights == NO_NIGHT)):
        raise InputError(
            f"there is no date for {listed(center.banks[bank] for bank in missing)} (see "
            f"{center.places[missing[0]]}). Give every bank one.",
            _KEY,
            place,
        )
    return nights
