"""The compiled loops over pairs: one alternative's indices against all the others."""

from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Floats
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
    own: Floats, others: Floats, thresholds: Floats, shares: Floats, found: Indices
) -> None:
    """Fill in `found`, given the merits and the three thresholds by criterion and other."""
    for other in range(others.shape[1]):
        found.concordance[other], found.credibility[other] = 0.0, 1.0
    for at in range(len(own)):
        merit, share = own[at], shares[at]
        for other in range(others.shape[1]):
            gap = others[at, other] - merit
            noise = NOISE * (abs(others[at, other]) + abs(merit))
            indifference, preference = thresholds[0, at, other], thresholds[1, at, other]
            matters = 1.0 if gap > indifference + noise else 0.0
            agreed = 1 - matters * _ramp(gap, indifference, preference, noise)
            opposed = matters * _ramp(gap, preference, thresholds[2, at, other], noise)
            found.partial[at, other], found.discordance[at, other] = agreed, opposed
            found.concordance[other] += share * agreed
    for at in range(len(own)):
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
    linear: Floats  # a row an alternative and a column a criterion
    weakened: Floats  # a row an alternative and a column a set of weights
    agreed: Floats  # these two are scratch space, with an entry a set of weights
    divisor: Floats


@compiled
def add_to_balances(alternative: int, found: Indices, balances: Balances) -> None:
    """Add the credibility of one alternative over each other one."""
    for other in range(len(found.credibility)):
        floor = strongest = 0.0
        for at in range(len(balances.least)):
            floor += balances.least[at] * found.partial[at, other]
            strongest = max(strongest, found.discordance[at, other])
        if strongest == 1 or other == alternative:
            continue
        if strongest > floor:
            _add_weakened(alternative, other, floor, found, balances)
        else:
            for at in range(len(balances.least)):
                balances.linear[alternative, at] += found.partial[at, other]
                balances.linear[other, at] -= found.partial[at, other]


@inlined
def _add_weakened(
    alternative: int, other: int, floor: float, found: Indices, balances: Balances
) -> None:
    agreed, divisor, kept = balances.agreed, balances.divisor, 1.0
    for draw in range(len(agreed)):
        agreed[draw], divisor[draw] = 0.0, 1.0
    for at in range(len(balances.least)):
        partial = found.partial[at, other]
        if partial > 0:
            for draw in range(len(agreed)):
                agreed[draw] += partial * balances.shares[at, draw]
    for at in range(len(balances.least)):
        opposed = found.discordance[at, other]
        if opposed > floor:
            kept *= 1 - opposed
            for draw in range(len(agreed)):
                divisor[draw] *= 1 - min(agreed[draw], opposed)
    for draw in range(len(agreed)):
        agreed[draw] *= kept / divisor[draw]
        balances.weakened[alternative, draw] += agreed[draw]
    for draw in range(len(agreed)):
        balances.weakened[other, draw] -= agreed[draw]
