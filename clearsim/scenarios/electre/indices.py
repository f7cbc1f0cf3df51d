"""Compiled loops that compute the concordance, discordance and credibility of each pair."""

from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Floats, Ints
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
    credible: Floats  # that pair's credibility under each set
    agreeing: Ints  # the criteria that add to that concordance
    opposing: Floats  # the discordances that may exceed it

    @classmethod
    def of(cls, shares: Floats, alternatives: int) -> "NetFlows":
        """Allocate the arrays, with every flow at 0."""
        criteria, draws = shares.shape
        padded_length = (
            criteria + 3
        )  # the unrolled loops may read three entries past the last criterion
        return cls(
            shares,
            shares.min(axis=1),
            np.zeros((criteria, alternatives)),
            np.zeros((alternatives, draws)),
            np.empty(alternatives),
            np.empty(alternatives),
            np.empty(draws),
            np.empty(draws),
            np.zeros(padded_length, dtype=np.int64),
            np.zeros(padded_length),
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
        if lowest[other] < highest[other] < 1:
            _concordances(other, found, flows)
            _add_weakened(alternative, other, found, flows)


@inlined
def _concordances(other: int, found: Indices, flows: NetFlows) -> None:
    """Fill in `flows.concordance`. The loop is unrolled by four criteria, for speed."""
    concordance, agreeing, shares, count = flows.concordance, flows.agreeing, flows.shares, 0
    for at in range(len(shares)):
        agreeing[count] = at
        count += int(found.partial[at, other] > 0)
    for at in range(count, count + 3):
        agreeing[at] = 0
    for draw in range(len(concordance)):
        concordance[draw] = 0.0
    for at in range(0, count, 4):
        a, first = found.partial[agreeing[at], other], shares[agreeing[at]]
        b, second = found.partial[agreeing[at + 1], other], shares[agreeing[at + 1]]
        c, third = found.partial[agreeing[at + 2], other], shares[agreeing[at + 2]]
        d, fourth = found.partial[agreeing[at + 3], other], shares[agreeing[at + 3]]
        b, c, d = b * (at + 1 < count), c * (at + 2 < count), d * (at + 3 < count)
        for draw in range(len(concordance)):
            concordance[draw] += (
                a * first[draw] + b * second[draw] + c * third[draw] + d * fourth[draw]
            )


@inlined
def _add_weakened(alternative: int, other: int, found: Indices, flows: NetFlows) -> None:
    """Add the pair's credibilities. The loop is unrolled by three discordances, padded with 0."""
    concordance, opposing, count = flows.concordance, flows.opposing, 0
    for at in range(len(flows.least)):
        opposing[count] = found.discordance[at, other]
        count += int(opposing[count] > flows.lowest[other])
    opposing[count] = opposing[count + 1] = 0.0
    winner, loser = flows.weakened[alternative], flows.weakened[other]
    credible = flows.credible
    for at in range(0, count, 3):
        a, b, c = opposing[at], opposing[at + 1], opposing[at + 2]
        kept = (1 - a) * (1 - b) * (1 - c)
        for draw in range(len(concordance)):
            agreement = concordance[draw]
            so_far = agreement if at == 0 else credible[draw]
            divisor = (1 - min(agreement, a)) * (1 - min(agreement, b)) * (1 - min(agreement, c))
            credible[draw] = so_far * kept / divisor
    for draw in range(len(concordance)):
        winner[draw] += credible[draw]
        loser[draw] -= credible[draw]
