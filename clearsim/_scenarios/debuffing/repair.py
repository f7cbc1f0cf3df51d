"""Fit a plan under ceilings, and then improve it, by moving one bank at a time."""

from collections.abc import Callable, Sequence

import numpy as np

from clearsim._scenarios.debuffing.center import Center
from clearsim._sim.arrays import Floats, Ints

_TINY = 1e-7
_ROUNDS_A_STEP = 8  # a long descent takes one move more from each ranking after this many

# From the changes in price and in excess that moves make, to ranks. Infinite: not worth making.
_Rank = Callable[[Floats, Floats], Floats]


class Mover:
    """An option is a bank on an allowed night. It uses some of each night, and of each sum."""

    def __init__(self, center: Center, price: Floats, sums: Sequence[Floats] = ()) -> None:
        """`sums` are further prices, whose totals have ceilings after those of the nights."""
        self._banks, self._nights = options = np.nonzero(center.allowed)
        self._option = np.cumsum(center.allowed).reshape(center.allowed.shape) - 1
        self._use = np.vstack([center.surplus(*options).T, *(own[options] for own in sums)])
        self._idle = np.append(np.full(len(center.dates), center.daily.sum()), np.zeros(len(sums)))
        statements = center.prices["statements"][options]
        tie_break = 1e-6 * (np.ptp(price[options]) or 1.0) / max(statements.max(), 1.0)
        self._price = price[options] + tie_break * statements
        # An excess over a sum's ceiling weighs as much as the statements that it may be traded for.
        typical = max(float(center.on_date.mean()), 1.0)
        steps = [np.ptp(own, axis=1).mean() or 1.0 for own in sums]
        self._weights = np.append(np.ones(len(center.dates)), typical / np.array(steps))

    def settle(self, nights: Ints, ceilings: Floats) -> Ints:
        """The result is under the ceilings, unless no single move brings it nearer."""
        repaired = self._descend(self._options(nights), ceilings, _cheapest_relief)
        return self._nights[self._descend(repaired, ceilings, _greatest_saving)]

    def usage(self, nights: Ints) -> Floats:
        """Each night's load, and then the total of each sum."""
        return self._usage(self._options(nights))

    def standing(self, nights: Ints, ceilings: Floats) -> tuple[float, float]:
        """The excess over the ceilings, and the price."""
        excess = self._excess(self.usage(nights)[:, None], ceilings)[0]
        return float(excess), float(self._price[self._options(nights)].sum())

    def _descend(self, chosen: Ints, ceilings: Floats, rank: _Rank) -> Ints:
        chosen = chosen.copy()

        def ranks(options: Ints | slice, usage: Floats) -> Floats:
            present = chosen[self._banks[options]]
            after = self._use[:, options] - self._use.take(present, axis=1) + usage[:, None]
            change = self._excess(after, ceilings) - self._excess(usage[:, None], ceilings)
            return rank(self._price[options] - self._price[present], change)

        for turn in range(len(self._price)):
            usage = self._usage(chosen)
            ranked = ranks(slice(None), usage)
            if not len(worthwhile := np.flatnonzero(ranked < np.inf)):
                break
            order = worthwhile[np.argsort(ranked[worthwhile], kind="stable")]
            for place, option in enumerate(order[: 1 + (turn // _ROUNDS_A_STEP) ** 2]):
                if place == 0 or ranks(order[place : place + 1], usage)[0] < np.inf:
                    bank = self._banks[option]
                    usage += self._use[:, option] - self._use[:, chosen[bank]]
                    chosen[bank] = option
        return chosen

    def _options(self, nights: Ints) -> Ints:
        return np.asarray(self._option[np.arange(len(nights)), nights])

    def _usage(self, chosen: Ints) -> Floats:
        return np.asarray(self._idle + self._use.take(chosen, axis=1).sum(axis=1))

    def _excess(self, usage: Floats, ceilings: Floats) -> Floats:
        return np.asarray(self._weights @ np.maximum(usage - ceilings[:, None] - _TINY / 100, 0))


def _cheapest_relief(price: Floats, excess: Floats) -> Floats:
    return np.where(excess < -_TINY, price / np.maximum(-excess, _TINY), np.inf)


def _greatest_saving(price: Floats, excess: Floats) -> Floats:
    return np.where((excess <= 0) & (price < 0), price, np.inf)
