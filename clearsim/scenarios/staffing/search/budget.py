"""Size the samples of a staffing search to the model, and draw the search's short runs.

Where a replication is long, such as a year, the search simulates single weeks or a few. It can
then reject a plan early, and pick out the weeks that matter. A `Site` is a validated model.
"""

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

# These amounts of work are in tasks, each of which takes about a tenth of a microsecond.
_SHORT_RUN = 30_000  # A short run has at least this many tasks, or its set-up would dominate.
_SET_UP = 8_000  # The set-up of a run takes as long as this many tasks.
_SHARED_COST = 3  # With resources or skills, a task takes this many times as long.
# These are the tasks to simulate for the fields of `Budget` that have the same names.
_DECIDE, _KEPT, _RACE, _SETTLE = 2_400_000, 3_500_000, 20_000_000, 80_000_000
_SPARE = {"compiled": 20_000_000, "salabim": 400_000}
# The ranges of `decide`, `race` and `settle / race`, from just enough to the most that helps.
_DECIDING_RUNS, _RACING_RUNS, _RACES_TO_SETTLE = (6, 256), (56, 1024), (4, 8)
_BATCHES = 64  # `Budget.decide` is divided into this many batches.
# These numbers of weeks estimate an interval's service level to about 4 and 1.5 percentage points.
_DECIDING_WEEKS, _RACING_WEEKS = 64, 512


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
    """Draw a short run. By a golden-ratio step, consecutive numbers lie far apart in the year."""
    weeks = short_weeks(site)
    assert weeks
    count, counted = parts(site), weeks - _warm_up_weeks(site)
    step = next(n for n in range(round(count / 1.618), count + 2) if math.gcd(n, count) == 1)
    first = 0 if site.is_stationary else number * step % count * counted
    return draw_path(site, seeds, Span(site.span.start, weeks * WEEK), first)


def parts(site: Site) -> int:
    """Count the short runs that make up one replication."""
    weeks, warm_up = short_weeks(site), _warm_up_weeks(site)
    return 1 if weeks is None else (site.weeks - warm_up) // (weeks - warm_up)


def search_budget(site: Site, engine: EngineName = "compiled") -> Budget:
    """Give each stage as many runs as its allowance of tasks pays for, within fixed ranges."""
    count = parts(site)
    is_shared = needs_general_path(site.network, site.floor, site.streams)
    effort = site.tasks * (_SHARED_COST if is_shared else 1)
    per_part, per_run = effort / count + _SET_UP, effort + _SET_UP
    kept = int(_KEPT / (site.tasks / count + _SET_UP))
    if not site.is_random():
        runs = min(count, 2) if site.is_stationary else count
        return Budget(screen=1, decide=runs, race=0, parts=count, kept=kept)
    decide = np.clip(_DECIDE / per_part, *_DECIDING_RUNS)
    race = np.clip(_RACE / per_run, *_RACING_RUNS)
    screen = max(int(decide) // _BATCHES, 1)
    if any(level.limit.minutes for level in site.levels):  # A level must hold in each interval.
        repeats = site.weeks / site.cycle
        decide = max(decide, _DECIDING_WEEKS * count / repeats)
        race = max(race, _RACING_WEEKS / repeats)
        screen = max(int(decide) * 4 // _BATCHES, 1)  # An interval has few items in one run.
    races = np.clip(_SETTLE / per_run / race if site.levels else 0, *_RACES_TO_SETTLE)
    settle, spare = int(races * int(race)), int(_SPARE[engine] / per_run)
    return Budget(screen, int(decide), int(race), count, kept, settle, spare)
