"""The arrays of the debuffing scenario: the nights' capacities, banks' volumes and objectives.

Each bank *debuffs* (empties its buffers of account changes) on one night, and so has extra
statements to print. A plan, `nights`, gives each bank's night.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from clearsim.scenarios.debuffing.model import Noise
from clearsim.sim.arrays import Flags, Floats, Ints

NO_NIGHT = -1
_SMALL = 200  # up to this many choices of a bank and a night, a solve takes well under a second


@dataclass(frozen=True, eq=False)
class Center:
    """The computer center that prints the banks' statements. Nights and banks count from 0.

    Symbols and equations are those of Peffer, Rijvordt and Telgen.

    Attributes:
        dates: The date of each night, in order.
        capacity: The statements that can be printed on each night; DM.
        banks: The name of each bank.
        places: The file and line of each bank.
        daily: Each bank's statements on a normal night; M.
        on_date: Each bank's further statements on the night that it debuffs; M × S1.
        after: Each bank's further statements on each later night; M × S2.
        preferred: Each bank's preferred night, or `NO_NIGHT`; D.
        permitted: By bank and night, whether the fixed and barred dates leave that choice.
        allowed: Whether an optimizer may make that choice: it is permitted and within `max_move`.
        cost_per_statement: The cost of printing and mailing one statement.
        noise: How the volumes vary.
    """

    dates: tuple[date, ...]
    capacity: Floats
    banks: tuple[str, ...]
    places: tuple[str, ...]
    daily: Floats
    on_date: Floats
    after: Floats
    preferred: Ints
    permitted: Flags
    allowed: Flags
    cost_per_statement: float
    noise: Noise

    @property
    def is_random(self) -> bool:
        return bool(self.noise.night_cv or self.noise.bank_cv)

    @property
    def is_small(self) -> bool:
        """Whether the integer program is small enough to be solved with a gap of 0."""
        return bool(self.allowed.sum() <= _SMALL)

    def surplus(self, banks: Ints, nights: Ints) -> Floats:
        """Give each bank's extra statements by night, if it debuffs on its night: equation (8)."""
        since = np.arange(len(self.dates)) - nights[:, None]
        later = np.where(since > 0, self.after[banks, None], 0.0)
        return np.where(since == 0, self.on_date[banks, None], later)

    def volumes(self, nights: Ints) -> Floats:
        """Give the expected statements by night and bank: the terms of equation (3)."""
        surplus = self.surplus(np.arange(len(self.banks)), nights)
        return np.ascontiguousarray(self.daily + surplus.T)

    def volume_range(self) -> tuple[Floats, Floats]:
        """Give the least and the most statements that allowed plans expect, by night and bank."""
        banks, nights = np.nonzero(self.allowed)
        firsts = np.searchsorted(banks, np.arange(len(self.banks)))
        surplus = self.surplus(banks, nights)
        least, most = np.minimum.reduceat(surplus, firsts), np.maximum.reduceat(surplus, firsts)
        return self.daily + least.T, self.daily + most.T

    @cached_property
    def peak(self) -> float:
        """No plan expects more statements than this on any night."""
        return float((self.daily + np.maximum(self.on_date, self.after)).sum())

    @cached_property
    def coefficients(self) -> dict[str, Floats]:
        """For each metric whose mean is a sum over banks, give its terms by bank and night."""
        count = len(self.dates)
        nights = np.arange(count)
        later = np.outer(self.after, count - 1 - nights)
        statements = (count * self.daily + self.on_date)[:, None] + later
        shift = np.where(self.preferred[:, None] == NO_NIGHT, 0, nights - self.preferred[:, None])
        postponed = np.maximum(self.on_date - self.after, 0)[:, None]
        advanced = self.on_date[:, None]
        return {
            "total_cost": statements * self.cost_per_statement,
            "statements": statements,  # (2)
            "banks_moved": (shift != 0).astype(float),  # (11)
            "accounts_moved": np.select([shift > 0, shift < 0], [postponed, advanced]),  # (12)
        }

    def cheapest(self, cost: Floats) -> Ints:
        """Give each bank's cheapest allowed night, ignoring capacity. Ties go to the last."""
        backwards = np.where(self.allowed, cost, np.inf)[:, ::-1]
        return np.asarray(len(self.dates) - 1 - backwards.argmin(axis=1))


def costs_of(center: Center, metrics: Iterable[str]) -> Floats:
    """Give the objective's coefficients, by bank and night, for the sum of these metrics."""
    return np.asarray(np.sum([center.coefficients[name] for name in metrics], axis=0))


def total(cost: Floats, nights: Ints) -> float:
    """Add up what each bank costs on its night."""
    return float(cost[np.arange(len(nights)), nights].sum())
