"""What a search ends with: its plan, its trials as they finally stand, and their Pareto front."""

from collections.abc import Iterable
from typing import NamedTuple

from clearsim.optimizers.evaluator import Candidate
from clearsim.optimizers.problem import Params
from clearsim.optimizers.study import Trial
from clearsim.optimizers.verdict import Evidence

_AS_CLOSE = 1.15  # with no feasible plan, one whose violation is within this factor is as close


class Found(NamedTuple):
    params: Params
    evidence: Evidence  # on replications that the search had not seen
    trials: list[Trial]  # with each plan's latest rating
    stopped_by: str
    simulations: int
    front: list[Params]  # of a search with several objectives


def closest(trials: Iterable[Trial]) -> Candidate:
    """Of the plans that come about as close to feasible as any, give the cheapest."""
    rated = list(trials)
    rated = [own for own in rated if not own.is_outdated and own.rating.decided] or rated
    bar = _AS_CLOSE * min(own.rating.violation for own in rated)
    near = (own for own in rated if own.rating.violation <= bar)
    return min(near, key=lambda own: own.rating.order[1:]).plan


def final(trials: Iterable[Trial], chosen: Trial, holds: bool) -> list[Trial]:
    """Outdate the plans that looked as good as the chosen one, and lost on better evidence.

    A plan that was shown to hold meets its constraints, whatever margin the search aimed at.
    """
    if holds:
        met = {name: min(value, 0.0) for name, value in chosen.rating.constraints.items()}
        chosen = chosen._replace(rating=chosen.rating._replace(constraints=met))

    def has_lost(own: Trial) -> bool:
        return not own.rating.objectives and own.rating.order[:2] <= chosen.rating.order[:2]

    return [
        chosen._replace(is_outdated=False)
        if own.plan.key == chosen.plan.key
        else own._replace(is_outdated=own.is_outdated or has_lost(own))
        for own in trials
    ]


def front(trials: list[Trial]) -> list[Params]:
    ratings = [own for own in trials if not own.is_outdated and own.rating.objectives]
    sound = [own for own in ratings if own.rating.decided and not own.rating.violation]
    return [
        own.plan.params
        for own in sound
        if not any(
            other.rating.covers(own.rating)
            and (other.number < own.number or not own.rating.covers(other.rating))
            for other in sound
        )
    ]
