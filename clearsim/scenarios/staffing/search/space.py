"""Builds the search space of a model with shifts: its ranges, starting plans, moves and cuts.

A *cell* is one pool of workers on one shift. A *cut* is a linear approximation of a limit.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice, tee

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution

from clearsim.optimizers.problem import Params, Space
from clearsim.scenarios.staffing.model.plans import Plan, decision_names
from clearsim.scenarios.staffing.model.rules import Rule, Rules
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.search import moves, starts
from clearsim.scenarios.staffing.search.cutting import Cutting
from clearsim.scenarios.staffing.search.local_model import LocalModel, known_costs
from clearsim.scenarios.staffing.search.opening import Need, with_somebody_on_duty
from clearsim.scenarios.values import Request
from clearsim.sim.arrays import Flags, Floats, Ints

# A series has ever larger starting plans. The cutting-plane method starts from at most the fourth:
# a later one overstaffs all pools for the sake of one, and cuts add staff faster than they drop it.
_HIGHEST_START = 3
_LEANER = (0.95, 0.9, 0.85)  # These multiples of a starting plan span the gap to the one before it.
# A cell may have this many times a good plan's staff: if all weeks are alike, and if they differ.
_USUAL_RANGE, _DATED_RANGE = 2, 4


@dataclass(frozen=True, eq=False)
class Work:
    """The facts about a model's work that a search needs."""

    loads: Floats  # by pool and period: the workers whom the pool's share would keep fully busy
    skills: Sequence[frozenset[int]]  # each pool's stations
    hands_on: Flags  # by two pools: whether much of the first one's work goes on to the second
    reach: Mapping[str, int] = field(default_factory=dict)  # by metric: minutes that work may wait
    choices: Mapping[str, list[str]] = field(default_factory=dict)  # the dispatch rules to try
    needs: Sequence[Need] = ()


def roster_space(
    staff: Workforce,
    work: Work,
    request: Request,
    given: Sequence[Plan],
    order: starts.Order | None,
) -> Space:
    """Build the space. `given` plans are tried first, and `order` ranks plans on a pilot run."""
    rules, names = rules_of(staff, work, request), decision_names(staff)
    known = [_nearest(staff, rules, plan.decisions(staff)) for plan in given]
    series = _series(staff, work, rules)
    series[0], by_period = tee(series[0])
    if order:
        first = [starts.best_of(plans, order) for plans in series]
    else:  # With no pilot run, take the second and the fourth plan of each series.
        first = [plan for plans in series for plan in islice(plans, 1, 4, 2)]
    highest = next(islice(by_period, _HIGHEST_START, None))
    lean = min([*first, highest], key=np.sum)
    overlaps = [[bool(one & other) for other in work.skills] for one in work.skills]
    shares_work = np.array(overlaps, bool).reshape(len(work.skills), len(work.skills))
    first.append(_nearest(staff, rules, starts.mixed(staff, shares_work, min(first, key=np.sum))))
    high = _upper_ends(staff, rules, shares_work, min(first, key=np.sum), [*known, *first])
    rules = replace(rules, high=high)
    nearest = partial(_nearest, staff, rules)

    def repair(params: Params) -> Params:
        decisions = nearest(np.array([params[name] for name in names]))
        return params | dict(zip(names, decisions.tolist(), strict=True))

    ranges: dict[str, BaseDistribution] = {
        name: IntDistribution(low, high)
        for name, low, high in zip(names, rules.low.tolist(), rules.high.tolist(), strict=True)
    }
    ranges |= {key: CategoricalDistribution(options) for key, options in work.choices.items()}
    hints = moves.worth_trying(staff, work.skills, work.hands_on)
    costs = known_costs(staff, request.goal.minimize)
    choices = {key: options[0] for key, options in work.choices.items()}
    begin = [dict(zip(names, plan.tolist(), strict=True)) | choices for plan in (*known, *first)]
    begin += [begin[0] | {key: it} for key, options in work.choices.items() for it in options[1:]]
    model = partial(LocalModel, staff, rules, nearest, shares_work, work.reach)
    return Space(
        ranges,
        begin,
        [{names[at]: step for at, step in move.items()} for move in hints],
        repair if rules.rows else None,
        planned=names[: staff.caps.size],
        costs=dict(zip(names, costs.tolist(), strict=True)),
        model=partial(Cutting, model, nearest([*known, lean][0])),
    )


def _series(staff: Workforce, work: Work, rules: Rules) -> list[Iterator[Ints]]:
    return [map(partial(_nearest, staff, rules), it) for it in starts.series(staff, work.loads)]


def rules_of(staff: Workforce, work: Work, request: Request) -> Rules:
    """Give the model's own rules for a plan, with those that only a search has to keep."""
    rules = _with_limits(staff, request)
    if staff.model.days:  # No one is put on a shift that starts after a one-off run has ended.
        is_unpaid = (staff.run_wages == 0) & staff.run_wages.any(axis=1, keepdims=True)
        is_unpaid = np.append(is_unpaid, np.zeros(len(staff.resources), dtype=bool))
        rules = replace(rules, high=np.where(is_unpaid, rules.low, rules.high))
    return with_somebody_on_duty(staff, rules, work.needs)


def leanest(staff: Workforce, work: Work, rules: Rules, order: starts.Order) -> Ints:
    """Estimate the smallest plan that a search will find, from a few pilot runs."""
    best = first = min((starts.best_of(it, order) for it in _series(staff, work, rules)), key=order)
    rank = order(best)
    for share in _LEANER:
        plan = _nearest(staff, rules, np.floor(share * first))
        if (found := order(plan)) > rank:
            break
        best, rank = plan, found
    return best


def _with_limits(staff: Workforce, request: Request) -> Rules:
    """Add the limits on metrics that the decisions alone settle, unless no plan could keep them."""
    limits = [
        Rule(weights, -np.inf, most, ())
        for name, most in request.goal.at_most.items()
        if name in ("workers", "wages", "resource_cost")
        and (weights := staff.linear.get(name)) is not None
    ]
    rules = replace(staff.rules, rows=[*staff.rules.rows, *limits])
    return staff.rules if limits and rules.broken(rules.nearest(rules.low)) else rules


def _nearest(staff: Workforce, rules: Rules, point: Floats | Ints) -> Ints:
    """Round to an allowed plan, and raise any cell that staggered breaks leave under a minimum."""
    found = rules.nearest(point)
    while short := staff.short_handed(found[: staff.caps.size].reshape(staff.caps.shape)):
        low, cell = rules.low.copy(), short[1]
        low[cell] = found[cell] + 1
        if low[cell] > rules.high[cell]:
            break
        rules = replace(rules, low=low)
        found = rules.nearest(found)
    return found


def _upper_ends(
    staff: Workforce, rules: Rules, shares_work: Flags, good: Ints, first: list[Ints]
) -> Ints:
    """Give each range's upper end: a few times a good plan's staff, or all of it on one shift."""
    cells, duty = staff.caps.size, staff.duty
    shared = shares_work @ good[:cells].reshape(staff.caps.shape)
    at_once = np.reshape([(it * (duty > 0)).max(axis=1) for it in shared @ duty], shared.shape)
    in_all = shared.sum(axis=1, keepdims=True)
    times = _DATED_RANGE if staff.cycle > 1 else _USUAL_RANGE
    top = np.append(np.maximum(times * at_once + 2, in_all + 1), rules.high[cells:])
    top = np.minimum(np.ceil(top).astype(np.int64), rules.high)
    top = np.maximum.reduce([top, rules.low, *first])
    if (headcount := staff.model.headcount) is not None:
        # Ranges that add up to little more than the headcount would leave few ways to divide it.
        wide = top if top[:cells].sum() > 2 * headcount else rules.high
        top[:cells] = np.minimum(wide[:cells], headcount)
    return np.asarray(top)
