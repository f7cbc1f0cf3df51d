"""A computer center as arrays, with the paper's equations. Nights and banks count from 0."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from clearsim.scenarios.debuffing.model import Noise
from clearsim.sim.arrays import Flags, Floats, Ints

NO_NIGHT = -1


@dataclass(frozen=True, eq=False)
class Center:
    dates: tuple[date, ...]
    capacity: Floats  # the paper's DM
    banks: tuple[str, ...]
    places: tuple[str, ...]  # the file and line of each bank
    daily: Floats  # M
    on_date: Floats  # M × S1
    after: Floats  # M × S2
    preferred: Ints  # D, or NO_NIGHT
    permitted: Flags  # by bank and night: what is left by fixed and barred dates
    allowed: Flags  # the same, within max_move
    cost_per_statement: float
    noise: Noise

    @property
    def is_random(self) -> bool:
        return bool(self.noise.night_cv or self.noise.bank_cv)

    def surplus(self, banks: Ints, nights: Ints) -> Floats:
        """What each of these banks adds to every night by debuffing on its night: equation (8)."""
        since = np.arange(len(self.dates)) - nights[:, None]
        later = np.where(since > 0, self.after[banks, None], 0.0)
        return np.where(since == 0, self.on_date[banks, None], later)

    def volumes(self, nights: Ints) -> Floats:
        """The expected statements by night and bank: the terms of equation (3)."""
        surplus = self.surplus(np.arange(len(self.banks)), nights)
        return np.ascontiguousarray(self.daily + surplus.T)

    @cached_property
    def peak(self) -> float:
        """No plan expects more statements than this on any night."""
        return float((self.daily + np.maximum(self.on_date, self.after)).sum())

    @cached_property
    def prices(self) -> dict[str, Floats]:
        """The metrics whose mean is a sum over banks: each term, by bank and debuffing night."""
        count = len(self.dates)
        nights = np.arange(count)
        statements = (count * self.daily + self.on_date)[:, None] + np.outer(
            self.after, count - 1 - nights
        )
        shift = (nights - self.preferred[:, None]) * (self.preferred != NO_NIGHT)[:, None]
        postponed = np.maximum(self.on_date - self.after, 0)
        return {
            "total_cost": statements * self.cost_per_statement,
            "statements": statements,  # (2)
            "banks_moved": (shift != 0).astype(float),  # (11)
            "accounts_moved": (shift > 0) * postponed[:, None]
            + (shift < 0) * self.on_date[:, None],  # (12)
        }

    def cheapest(self, price: Floats) -> Ints:
        """Each bank's best allowed night if the printer had no limit; of equals, the last."""
        backwards = np.where(self.allowed, price, np.inf)[:, ::-1]
        return np.asarray(len(self.dates) - 1 - backwards.argmin(axis=1))


def total(price: Floats, nights: Ints) -> float:
    return float(price[np.arange(len(nights)), nights].sum())
