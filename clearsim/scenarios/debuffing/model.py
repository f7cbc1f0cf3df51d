"""The settings of the debuffing scenario, which spreads banks' peaks of printing over nights.

A bank *debuffs* when it empties its buffers of account changes, which makes extra statements.
"""

from collections.abc import Callable
from datetime import date
from typing import Any

from pydantic import Field, field_validator

from clearsim.io.errors import InputError
from clearsim.io.moments import one_date
from clearsim.io.settings import Amount, Count, Date, OneOrMore, Settings, Share
from clearsim.io.tables.source import TableFile


class Noise(Settings):
    """A bank's volume on a night is its expected volume times two normal factors with mean 1.

    A factor below 0 counts as 0, and all are scaled down so that their mean stays 1.
    """

    night_cv: Share = 0.0
    """The standard deviation of the factor that all banks share that night; 0.02 is 2%."""
    bank_cv: Share = 0.0
    """The standard deviation of each bank's own factor that night; 0.1 is 10%."""


class Exact(Settings):
    """The tolerances of the integer program that `optimizer: mip` solves."""

    gap: Share | None = None
    """A plan counts as optimal within this share of the bound. Default: 0 for up to 200 choices
    of a bank and a night, and 0.00002 beyond."""
    aim: float | None = Field(default=None, gt=0, le=1)
    """The share of the limit on overruns to plan for. If no plan is that safe, the whole limit is
    used. Default: 0.9 if `reliability` sets the limit, and 1 if `at_most` does. In the second case
    a plan within 0.9 of the limit is still preferred if it is as good, or, beyond 200 choices of a
    bank and a night, at most 5% worse."""


class Model(Settings):
    """A computer center, its nights, and the banks that it prints statements for."""

    banks: TableFile
    """A table with a row for each bank: `bank`, `statements_per_day`, `surplus_on_date` and
    `surplus_after` (both as multiples of `statements_per_day`), and optionally `preferred_date`,
    `fixed_date` and `barred_dates`."""
    nights: dict[Date, Amount] = Field(min_length=1)
    """Each night's date, and the statements that can be printed in time for delivery. Any
    dates will do, in any order."""
    cost_per_statement: Amount = 1.0
    """The cost of printing and mailing one statement."""
    max_move: Count | None = None
    """The most nights that an optimizer may move a bank from its preferred date. Dates that are
    not among `nights` do not count. Default: any."""
    fixed: dict[str, Date] = {}
    """By bank, the date on which it must debuff, whatever `max_move` and its `fixed_date` say."""
    barred: dict[str, OneOrMore[Date]] = {}
    """By bank, the dates on which it may not debuff, beside its `barred_dates`."""
    noise: Noise = Field(default_factory=Noise)
    """How volumes vary from year to year. Default: not at all. With noise, the limit on `overrun`
    is 1 less `optimize.reliability`, which is 10%, unless `at_most` states another."""
    exact: Exact = Field(default_factory=Exact)
    """The exact model's tolerances."""

    @field_validator("nights", mode="wrap")
    @classmethod
    def _once_and_in_order(
        cls, given: Any, validate: Callable[[Any], dict[date, float]]
    ) -> dict[date, float]:
        nights = validate(given)
        spellings: dict[date, str] = {}
        for text in given:
            if (first := spellings.setdefault(one_date(text), text)) != text:
                raise InputError(f'this night is listed twice; it is also "{first}".', (text,))
        return dict(sorted(nights.items()))
