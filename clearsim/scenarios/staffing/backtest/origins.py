"""Chooses a backtest's origins: the past Mondays from which plans are made with earlier data."""

from datetime import date, timedelta

import numpy as np

from clearsim.io.errors import InputError
from clearsim.io.notes import collecting
from clearsim.io.summary import counted
from clearsim.scenarios.staffing.intake.forecasting import monday_after
from clearsim.scenarios.staffing.intake.logs import Log, monday_of
from clearsim.scenarios.staffing.model.demand import read_histories
from clearsim.scenarios.staffing.model.site import Site

_LEAST_WEEKS = 2  # An origin needs this many weeks of history before it.
_USUAL_ORIGINS = 8
_NEGLIGIBLE = 0.02  # The first or last week is whole if it lacks at most this share of items.
_WEEK = np.timedelta64(7, "D")


def origins(site: Site, count: int | None, step: int | None) -> list[date]:
    """Give the last `count` origins that the history allows, `step` weeks apart, oldest first."""
    with collecting():  # The user has seen these notes already.
        logs = read_histories(site.model).values()
    firsts, ends = zip(*map(_whole_weeks, logs), strict=True)
    first, end = max(firsts), min(ends)
    weeks, step = int((end - first) // _WEEK), step or site.weeks
    spare = weeks - _LEAST_WEEKS - site.weeks  # from the first possible origin to the last
    limit = max(spare // step + 1, 0)
    count = count or max(min(limit, _USUAL_ORIGINS), 1)
    if count > limit:
        remedies = ["fewer --origins"] * (limit > 0) + ["fewer model.weeks"] * (site.weeks > 1)
        remedies += ["--step 1 for stretches that overlap"] * (count <= spare + 1)
        raise InputError(
            f"the history has {counted(max(weeks, 0), 'whole week')}, which allow "
            f"{counted(limit, 'origin')} and not {count:,}. Each needs {_LEAST_WEEKS} weeks before "
            f"it and {site.weeks} after it. Give {', or '.join(['a longer history', *remedies])}.",
            ("model", "streams", next(iter(site.projections)), "history"),
        )
    last: date = (end - site.weeks * _WEEK).astype("datetime64[D]").item()
    return [last - timedelta(weeks=step * back) for back in reversed(range(count))]


def _whole_weeks(log: Log) -> tuple[np.datetime64, np.datetime64]:
    """Return the Mondays on which the log's whole weeks begin and end.
    The items that the first or last week lacks are estimated from those times in other weeks."""
    first, end = monday_of(log.time[0]), monday_after(log)
    in_week, negligible = (log.time - first) % _WEEK, _NEGLIGIBLE * log.items.sum()
    starts_late = log.items[in_week < in_week[0]].sum() > negligible
    ends_early = log.items[in_week > in_week[-1]].sum() > negligible
    return first + _WEEK if starts_late else first, end - _WEEK if ends_early else end
