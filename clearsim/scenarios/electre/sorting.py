"""ELECTRE Tri, which sorts alternatives into ordered categories. A *profile* is the limit between
two categories, with a value for each criterion. To *outrank* it is to be credibly as good."""

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, require, under
from clearsim.io.notes import note
from clearsim.io.settings import parse
from clearsim.scenarios.electre.distillation import ROUNDING
from clearsim.scenarios.electre.model import Criterion, Method
from clearsim.scenarios.electre.outranking import Criteria
from clearsim.scenarios.measures import Measures, step
from clearsim.sim.arrays import Ints

_KEY = "profiles"


def read_profiles(method: Method) -> Criteria | None:
    """Give the profiles from the best down, in whichever of the two orders they are listed."""
    if not method.profiles:
        return None
    values = np.empty((len(method.profiles), len(method.criteria)))
    for row, profile in enumerate(method.profiles):
        for name in profile:
            require("criterion", name, method.criteria, (_KEY, row, name))
        for column, (name, criterion) in enumerate(method.criteria.items()):
            if name not in profile:
                raise InputError(f'there is no limit for "{name}".', (_KEY, row))
            with under(_KEY, row, name):
                values[row, column] = _value(profile[name], criterion)
    ids = pd.Index([f"profile {row}" for row in range(1, len(values) + 1)])
    names = tuple(method.criteria)
    measures = Measures(ids, names, values, lambda at, name, why: InputError(why, (_KEY, at, name)))
    return _best_first(Criteria.of(measures, method.criteria), names)


def _value(given: object, criterion: Criterion) -> float:
    if criterion.scale:
        return step(given, criterion.scale)
    if isinstance(given, bool):
        raise InputError("expected a number, not true or false.")
    return parse(float, given)


def _best_first(profiles: Criteria, names: tuple[str, ...]) -> Criteria:
    """Check that the profiles all rise or all fall, and put the best one first."""
    # By criterion and profile, this is 1 where the next profile is worse, and -1 where better.
    drops = np.sign(-np.diff(profiles.merit, axis=1))
    for row in np.flatnonzero(~drops.any(axis=0))[:1].tolist():
        raise InputError("this profile is the same as the one before it.", (_KEY, row + 1))
    sense = -1 if drops.sum() < 0 else 1
    for column, row in np.argwhere(sense * drops < 0)[:1].tolist():
        cause = (
            "this limit is out of order. Each profile must be at least as good as the next in "
            "every criterion, or else each at most as good."
        )
        raise InputError(cause, (_KEY, row + 1, names[column]))
    if sense < 0:
        note("The profiles are listed from the worst up. Category 1 is still the best.")
    return profiles.among(np.arange(len(profiles))[::sense])


def assign(criteria: Criteria, profiles: Criteria, cut_level: float) -> dict[str, Ints]:
    """Give each alternative's category by both rules, with 1 above the best profile.

    The pessimistic rule puts it just above the best profile that it outranks. The optimistic rule
    puts it just below the worst profile that outranks it and is not outranked in turn.
    """
    reaches = criteria.credibility(profiles) >= cut_level - ROUNDING
    is_below = (cut_level - ROUNDING <= profiles.credibility(criteria).T) & ~reaches
    numbers = np.arange(1, len(profiles) + 1)
    return {
        "pessimistic": np.where(reaches, numbers, len(profiles) + 1).min(axis=1),
        "optimistic": np.where(is_below, numbers + 1, 1).max(axis=1),
    }
