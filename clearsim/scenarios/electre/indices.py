"""The compiled loops over pairs: one alternative's indices against all the others."""

from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.jit import compiled, inlined

# 0.4 - 0.1 is a little over 0.3 in binary, and must still equal a threshold of 0.3.
NOISE = 4 * np.finfo(float).eps


class Indices(NamedTuple):
    """The indices of "a outranks b" for one a. The matrices have a row a criterion."""

    partial: Floats
    discordance: Floats
    concordance: Floats
    credibility: Floats


@compiled
def compare(
    merits: Floats, others: Floats, thresholds: Floats, shares: Floats, found: Indices
) -> None:
    """Fill in `found`, given the merits and the three thresholds by criterion and other."""
    for other in range(others.shape[1]):
        found.concordance[other], found.credibility[other] = 0.0, 1.0
    for at in range(len(merits)):
        merit, share = merits[at], shares[at]
        for other in range(others.shape[1]):
            gap = others[at, other] - merit
            noise = NOISE * (abs(others[at, other]) + abs(merit))
            indifference, preference = thresholds[0, at, other], thresholds[1, at, other]
            matters = 1.0 if gap > indifference + noise else 0.0
            agreed = 1 - matters * _ramp(gap, indifference, preference, noise)
            opposed = matters * _ramp(gap, preference, thresholds[2, at, other], noise)
            found.partial[at, other], found.discordance[at, other] = agreed, opposed
            found.concordance[other] += share * agreed
    for at in range(len(merits)):
        for other in range(others.shape[1]):
            opposed = found.discordance[at, other]
            kept = (1 - opposed) / (1 - min(found.concordance[other], opposed))
            found.credibility[other] *= kept if opposed < 1 else 0.0
    for other in range(others.shape[1]):
        found.credibility[other] *= found.concordance[other]


@inlined
def _ramp(gap: float, start: float, end: float, noise: float) -> float:
    """Give 0 up to `start`, and 1 from `end` on."""
    share = (gap - start) / (end - start)
    share = share if gap > start + noise else 0.0
    return 1.0 if gap >= end - noise else share


class Balances(NamedTuple):
    """Each alternative's credibility over the others less theirs over it, under many weights.

    Where no discordance can exceed the concordance, the credibility is linear in the weights. Such
    pairs are added up by criterion, and only the others are worked out for each set of weights.
    """

    shares: Floats  # a row a criterion and a column a set of weights, which adds up to 1
    least: Floats  # each criterion's least share
    linear: Floats  # a row a criterion and a column an alternative
    weakened: Floats  # a row an alternative and a column a set of weights
    floor: Floats  # the least concordance with each other alternative, under any of the weights
    strongest: Floats  # the greatest discordance with each
    agreed: Floats  # one pair's concordance under each set of weights
    credible: Floats  # and its credibility
    agreeing: Ints  # the criteria that add to that concordance
    opposing: Floats  # the discordances that may exceed it

    @classmethod
    def of(cls, shares: Floats, alternatives: int) -> "Balances":
        """Start from 0."""
        criteria, draws = shares.shape
        room = criteria + 3  # the last pass over them may reach past the end
        return cls(
            shares,
            shares.min(axis=1),
            np.zeros((criteria, alternatives)),
            np.zeros((alternatives, draws)),
            np.empty(alternatives),
            np.empty(alternatives),
            np.empty(draws),
            np.empty(draws),
            np.zeros(room, dtype=np.int64),
            np.zeros(room),
        )


@compiled
def add_to_balances(alternative: int, found: Indices, balances: Balances) -> None:
    """Add the credibility of one alternative over each other one."""
    floor, strongest = balances.floor, balances.strongest
    for other in range(len(floor)):
        floor[other] = strongest[other] = 0.0
    for at, least in enumerate(balances.least):
        for other in range(len(floor)):
            floor[other] += least * found.partial[at, other]
            strongest[other] = max(strongest[other], found.discordance[at, other])
    for at in range(len(balances.least)):
        total = 0.0
        for other in range(len(floor)):
            is_linear = (strongest[other] <= floor[other]) & (strongest[other] < 1)
            partial = found.partial[at, other] * is_linear
            balances.linear[at, other] -= partial
            total += partial
        balances.linear[at, alternative] += total
    for other in range(len(floor)):
        if floor[other] < strongest[other] < 1:
            _concordances(other, found, balances)
            _add_weakened(alternative, other, found, balances)


@inlined
def _concordances(other: int, found: Indices, balances: Balances) -> None:
    """Fill in `agreed`. A pass over the weights takes four criteria, to spare loads and stores."""
    agreed, agreeing, shares, count = balances.agreed, balances.agreeing, balances.shares, 0
    for at in range(len(shares)):
        agreeing[count] = at
        count += int(found.partial[at, other] > 0)
    for at in range(count, count + 3):
        agreeing[at] = 0
    for draw in range(len(agreed)):
        agreed[draw] = 0.0
    for at in range(0, count, 4):
        a, first = found.partial[agreeing[at], other], shares[agreeing[at]]
        b, second = found.partial[agreeing[at + 1], other], shares[agreeing[at + 1]]
        c, third = found.partial[agreeing[at + 2], other], shares[agreeing[at + 2]]
        d, fourth = found.partial[agreeing[at + 3], other], shares[agreeing[at + 3]]
        b, c, d = b * (at + 1 < count), c * (at + 2 < count), d * (at + 3 < count)
        for draw in range(len(agreed)):
            agreed[draw] += a * first[draw] + b * second[draw] + c * third[draw] + d * fourth[draw]


@inlined
def _add_weakened(alternative: int, other: int, found: Indices, balances: Balances) -> None:
    """Weaken `agreed`, by three discordances in a pass. One of 0 changes nothing."""
    agreed, opposing, count = balances.agreed, balances.opposing, 0
    for at in range(len(balances.least)):
        opposing[count] = found.discordance[at, other]
        count += int(opposing[count] > balances.floor[other])
    opposing[count] = opposing[count + 1] = 0.0
    winner, loser = balances.weakened[alternative], balances.weakened[other]
    credible = balances.credible
    for at in range(0, count, 3):
        a, b, c = opposing[at], opposing[at + 1], opposing[at + 2]
        kept = (1 - a) * (1 - b) * (1 - c)
        for draw in range(len(agreed)):
            agreement = agreed[draw]
            so_far = agreement if at == 0 else credible[draw]
            credible[draw] = (
                so_far
                * kept
                / ((1 - min(agreement, a)) * (1 - min(agreement, b)) * (1 - min(agreement, c)))
            )
    for draw in range(len(agreed)):
        winner[draw] += credible[draw]
        loser[draw] -= credible[draw]
