"""How much a search of a site simulates, and the short runs that it does so on."""

import math

import numpy as np

from clearsim.optimizers.problem import Budget
from clearsim.scenarios.staffing.model.paths import SamplePath, draw_path
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.clock import WEEK
from clearsim.sim.engines.schedules import EngineName
from clearsim.sim.engines.waiting_lines import needs_general_path
from clearsim.sim.scoring.span import Span
from clearsim.sim.seeds import Seeds

# In tasks, each of which takes about a tenth of a microsecond.
_SHORT_RUN = 30_000  # the fewest in a short run, below which its set-up would dominate
_DECIDE = 2_400_000  # for a plan that may beat the best
_KEPT = 3_500_000  # that stay in memory
_RACE = 20_000_000  # for one that is still too close to call
_SETTLE = 80_000_000  # for a verdict on long-run shares
_SHARED = 3  # times as much as one of those costs a task on a floor with resources or skills
_SET_UP = 8_000  # what a replication costs beyond its tasks
_BATCHES = 64  # into which the deciding runs are cut
_DECIDING_RUNS = (6, 256)  # the fewest that give an interval, and the most that are of use
_RACING_RUNS = (56, 1024)  # the fewest for a verdict on a promise of 90%, and the most of use
_SETTLING_RACES = (4, 8)  # the fewest and the most races that such a verdict takes
_LEVEL_WEEKS = (64, 512)  # to decide and to race on, which show an interval to 4 and to 1.5 points
# That a verdict may add to replications whose number the user has fixed, by engine.
_SPARE = {"compiled": 20_000_000, "salabim": 400_000}


def _warm_up_weeks(site: Site) -> int:
    return math.ceil(site.span.start / WEEK)


def short_weeks(site: Site) -> int | None:
    """Give the weeks of a short run, where a replication is long enough to be worth cutting up."""
    warm_up = _warm_up_weeks(site)
    counted = max(1, _SHORT_RUN * site.weeks / max(site.tasks, 1), site.longest_time / WEEK)
    weeks = warm_up + max(2 * warm_up, math.ceil(counted - 0.5))
    has_dates = site.model.holidays or site.model.days or site.covered < 1 or site.cycle > 1
    needs_whole_runs = any(level.terms.share for level in site.levels)
    return None if has_dates or needs_whole_runs or 3 * weeks > site.weeks else weeks


def short_path(site: Site, seeds: Seeds, number: int) -> SamplePath:
    """Draw a short run. Consecutive numbers lie far apart in the year, and go round all of it."""
    weeks = short_weeks(site)
    assert weeks
    count, counted = parts(site), weeks - _warm_up_weeks(site)
    step = next(n for n in range(round(count / 1.618), count + 2) if math.gcd(n, count) == 1)
    first = 0 if site.is_stationary else number * step % count * counted
    return draw_path(site, seeds, Span(site.span.start, weeks * WEEK), first)


def parts(site: Site) -> int:
    weeks, warm_up = short_weeks(site), _warm_up_weeks(site)
    return 1 if weeks is None else (site.weeks - warm_up) // (weeks - warm_up)


def search_budget(site: Site, engine: EngineName = "compiled") -> Budget:
    count = parts(site)
    effort = site.tasks * (
        _SHARED if needs_general_path(site.network, site.floor, site.streams) else 1
    )
    tasks, whole = effort / count + _SET_UP, effort + _SET_UP
    kept = int(_KEPT / (site.tasks / count + _SET_UP))
    if not site.is_random():
        runs = min(count, 2) if site.is_stationary else count
        return Budget(screen=1, decide=runs, race=0, parts=count, kept=kept)
    decide, race = np.clip(_DECIDE / tasks, *_DECIDING_RUNS), np.clip(_RACE / whole, *_RACING_RUNS)
    screen = max(int(decide) // _BATCHES, 1)
    if any(level.limit.minutes for level in site.levels):
        repeats = site.weeks / site.cycle
        decide = max(decide, _LEVEL_WEEKS[0] * count / repeats)
        race = max(race, _LEVEL_WEEKS[1] / repeats)
        screen = max(int(decide) * 4 // _BATCHES, 1)  # an interval has few items in one run
    races = np.clip(_SETTLE / whole / race, *_SETTLING_RACES) if site.levels else _SETTLING_RACES[0]
    settle = int(races * int(race))
    return Budget(screen, int(decide), int(race), count, kept, settle, int(_SPARE[engine] / whole))
