"""Computes ELECTRE III's concordance, discordance and credibility of each pair, in compiled loops.

A *merit* is an alternative's value in a criterion, negated where less is better. `thresholds` holds
the indifference, preference and veto thresholds, by criterion and alternative.
"""

from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Floats
from clearsim.sim.jit import compiled, inlined

# 0.4 - 0.1 is a little over 0.3 in binary, and must still equal a threshold of 0.3.
NOISE = 4 * np.finfo(float).eps


class Indices(NamedTuple):
    """The indices of "a outranks b" for one a and every b. Matrices are by criterion and b."""

    partial: Floats  # each criterion's own concordance
    discordance: Floats
    concordance: Floats
    credibility: Floats


@compiled
def compare(
    merits: Floats, others: Floats, thresholds: Floats, shares: Floats, found: Indices
) -> None:
    """Fill in `found` for an alternative with these `merits`, against each column of `others`."""
    for other in range(others.shape[1]):
        found.concordance[other], found.credibility[other] = 0.0, 1.0
    for at in range(len(merits)):
        merit, share = merits[at], shares[at]
        for other in range(others.shape[1]):
            gap = others[at, other] - merit
            noise = NOISE * (abs(others[at, other]) + abs(merit))
            indifference, preference = thresholds[0, at, other], thresholds[1, at, other]
            matters = 1.0 if gap > indifference + noise else 0.0
            concordance = 1 - matters * _ramp(gap, indifference, preference, noise)
            discordance = matters * _ramp(gap, preference, thresholds[2, at, other], noise)
            found.partial[at, other], found.discordance[at, other] = concordance, discordance
            found.concordance[other] += share * concordance
    for at in range(len(merits)):
        for other in range(others.shape[1]):
            discordance = found.discordance[at, other]
            # Only a discordance above the concordance lowers the credibility: else `kept` is 1.
            kept = (1 - discordance) / (1 - min(found.concordance[other], discordance))
            found.credibility[other] *= kept if discordance < 1 else 0.0
    for other in range(others.shape[1]):
        found.credibility[other] *= found.concordance[other]


@inlined
def _ramp(gap: float, start: float, end: float, noise: float) -> float:
    """Give 0 up to `start` and 1 from `end` on, with a straight line between them."""
    share = (gap - start) / (end - start)
    share = share if gap > start + noise else 0.0
    return 1.0 if gap >= end - noise else share


class NetFlows(NamedTuple):
    """Each alternative's credibility over the others less theirs over it, for many sets of weights.

    Where no discordance can exceed the concordance, the credibility is linear in the weights. Such
    pairs are added up by criterion, and only the others are computed for each set of weights.
    """

    shares: Floats  # the weights, by criterion and set; each set adds up to 1
    least: Floats  # each criterion's least weight in any set
    linear: Floats  # the net concordance of the linear pairs, by criterion and alternative
    weakened: Floats  # the net credibility of the other pairs, by alternative and set
    lowest: Floats  # a lower bound on the concordance with each other alternative, over all sets
    highest: Floats  # the greatest discordance with each other alternative
    concordance: Floats  # one pair's concordance under each set of weights
    weakening: Floats  # the factor from that concordance to the pair's credibility

    @classmethod
    def of(cls, shares: Floats, alternatives: int) -> "NetFlows":
        """Allocate the arrays, with every flow at 0."""
        criteria, draws = shares.shape
        return cls(
            shares,
            shares.min(axis=1),
            np.zeros((criteria, alternatives)),
            np.zeros((alternatives, draws)),
            *np.empty((2, alternatives)),
            *np.empty((2, draws)),
        )


@compiled
def add_to_flows(alternative: int, found: Indices, flows: NetFlows) -> None:
    """Add the credibility of one alternative over each other one."""
    lowest, highest = flows.lowest, flows.highest
    for other in range(len(lowest)):
        lowest[other] = highest[other] = 0.0
    for at, least in enumerate(flows.least):
        for other in range(len(lowest)):
            lowest[other] += least * found.partial[at, other]
            highest[other] = max(highest[other], found.discordance[at, other])
    for at in range(len(flows.least)):
        total = 0.0
        for other in range(len(lowest)):
            is_linear = (highest[other] <= lowest[other]) & (highest[other] < 1)
            partial = found.partial[at, other] * is_linear
            flows.linear[at, other] -= partial
            total += partial
        flows.linear[at, alternative] += total
    for other in range(len(lowest)):
        # A discordance of 1 is a veto, so such a pair adds nothing under any weights.
        if lowest[other] < highest[other] < 1:
            _add_weakened(alternative, other, found, flows)


@inlined
def _add_weakened(alternative: int, other: int, found: Indices, flows: NetFlows) -> None:
    """Add the credibility of one pair under each set of weights."""
    concordance, weakening = flows.concordance, flows.weakening
    for draw in range(len(concordance)):
        concordance[draw], weakening[draw] = 0.0, 1.0
    for at in range(len(flows.least)):
        partial, shares = found.partial[at, other], flows.shares[at]
        if partial > 0:
            for draw in range(len(concordance)):
                concordance[draw] += partial * shares[draw]
    for at in range(len(flows.least)):
        discordance = found.discordance[at, other]
        if discordance > flows.lowest[other]:
            for draw in range(len(concordance)):
                weakening[draw] *= (1 - discordance) / (1 - min(concordance[draw], discordance))
    winner, loser = flows.weakened[alternative], flows.weakened[other]
    for draw in range(len(concordance)):
        winner[draw] += concordance[draw] * weakening[draw]
        loser[draw] -= concordance[draw] * weakening[draw]
