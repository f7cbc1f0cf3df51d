"""How much a search of a site simulates, and the short runs that it does so on."""

import math
from functools import lru_cache

import numpy as np

from clearsim.optimizers.problem import Budget
from clearsim.scenarios.staffing.model.paths import SamplePath
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.clock import DAY, WEEK
from clearsim.sim.drawing.draw import Source
from clearsim.sim.scoring.span import Span
from clearsim.sim.seeds import Seeds

# In tasks, each of which takes about a tenth of a microsecond.
_SHORT_RUN = 60_000  # the fewest in a short run, below which its set-up would dominate
_DECIDE = 3_500_000  # for a plan that may beat the best; also the most that are kept in memory
_CONFIRM = 60_000_000  # for a winner, and to settle a service level
_SET_UP = 8_000  # what a replication costs beyond its tasks
_DECIDING_RUNS = (6, 256)  # the fewest that give an interval, and the most that are of use
_LEVEL_RUNS = 128  # the fewest that show a service level's intervals to within two points
_CONFIRMING_RUNS = (56, 400)  # the fewest allow for one failure; the most, for one in twenty
_LONGEST_DEADLINE = 2 * DAY  # beyond which a short run's end would weigh on its figures


def short_weeks(site: Site) -> int | None:
    """Give the weeks of a short run, where a replication is long enough to be worth cutting up.

    Cross-training is surveyed on thousands of single runs, so those are half as long if possible.
    """
    warm_up, counted = site.model.warm_up, max(2, _SHORT_RUN * site.weeks / max(site.tasks, 1))
    if site.model.clear_by_week_end and any(len(pool.stations) > 1 for pool in site.floor.pools):
        counted /= 2
    weeks = warm_up + max(2 * warm_up, math.ceil(counted - 0.5))
    is_slow = any((deadline.within or 0) > _LONGEST_DEADLINE for deadline in site.network.deadlines)
    has_dates = site.model.holidays or site.model.days or site.covered < 1
    return None if is_slow or has_dates or 3 * weeks > site.weeks else weeks


def short_path(site: Site, seeds: Seeds, number: int) -> SamplePath:
    """Draw a short run. Consecutive numbers lie far apart in the year, and go round all of it."""
    weeks = short_weeks(site)
    assert weeks
    count, counted = parts(site), weeks - site.model.warm_up
    step = next(n for n in range(round(count / 1.618), count + 2) if math.gcd(n, count) == 1)
    first = 0 if _is_stationary(site) else number * step % count * counted
    return SamplePath(
        _source(site, first).draw(weeks, seeds), seeds, Span(site.span.start, weeks * WEEK)
    )


def parts(site: Site) -> int:
    weeks, warm_up = short_weeks(site), site.model.warm_up
    return 1 if weeks is None else (site.weeks - warm_up) // (weeks - warm_up)


def search_budget(site: Site) -> Budget:
    count = parts(site)
    tasks, whole = site.tasks / count + _SET_UP, site.tasks + _SET_UP
    kept = int(_DECIDE / tasks)
    if not site.is_random():
        decide = min(count, 2) if _is_stationary(site) else count
        return Budget(screen=2, decide=decide, race=0, parts=count, kept=kept)
    levels = [
        deadline for deadline in site.model.deadlines.values() if deadline.service_level is not None
    ]
    decide = int(np.clip(kept, *_DECIDING_RUNS))
    race = int(np.clip(_CONFIRM / whole, *_CONFIRMING_RUNS))
    settle = int(np.clip(_CONFIRM / whole, _CONFIRMING_RUNS[0], Budget.settle))
    if any(level.per for level in levels):
        weeks = site.weeks / count
        decide = max(decide, math.ceil(_LEVEL_RUNS / weeks))
        settle = max(settle, math.ceil(12 * _LEVEL_RUNS / site.weeks))
    screen = max(decide // 16, 2) if levels else 2
    return Budget(screen, decide, settle if levels else race, count, kept, settle)


def _is_stationary(site: Site) -> bool:
    return not any(
        stream.log
        or stream.trend
        or stream.backlog
        or len(set(stream.season)) > 1
        or (stream.forecast and stream.forecast.weeks > 1)
        for stream in site.streams
    )


@lru_cache(maxsize=64)
def _source(site: Site, first_week: int) -> Source:
    if not first_week:
        return site.source
    return Source(site.network, [stream.from_week(first_week) for stream in site.streams])
