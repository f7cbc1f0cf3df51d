"""Choose the Mondays from which a backtest plans."""

from datetime import date, timedelta

import numpy as np

from clearsim.io.errors import InputError
from clearsim.io.notes import collecting
from clearsim.io.summary import counted
from clearsim.scenarios.staffing.intake.forecasting import monday_after
from clearsim.scenarios.staffing.intake.logs import Log, monday_of
from clearsim.scenarios.staffing.model.history import read_histories
from clearsim.scenarios.staffing.model.site import Site

_LEAST_WEEKS = 2  # of history before an origin
_USUAL_ORIGINS = 8
_NEGLIGIBLE = 0.02  # of a week's arrivals, which a history's last week may lack and still count
_WEEK = np.timedelta64(7, "D")


def origins(site: Site, count: int | None, step: int | None) -> list[date]:
    """Give the starts of the last stretches of the history, `step` weeks apart, oldest first."""
    with collecting():  # the site has given the notes
        logs = read_histories(site.model).values()
    first = max(monday_of(log.time[0]) + _WEEK * _starts_late(log) for log in logs)
    end = min(monday_after(log) - _WEEK * _ends_early(log) for log in logs)
    weeks, step = int((end - first) // _WEEK), step or site.weeks
    spare = weeks - _LEAST_WEEKS - site.weeks
    most = max(spare // step + 1, 0)
    count = count or max(min(most, _USUAL_ORIGINS), 1)
    if count > most:
        remedies = ["fewer --origins"] * (most > 0) + ["fewer model.weeks"] * (site.weeks > 1)
        remedies += ["--step 1 for stretches that overlap"] * (count <= spare + 1)
        raise InputError(
            f"the history has {counted(max(weeks, 0), 'whole week')}, which allow "
            f"{counted(most, 'origin')} and not {count:,}. Each needs {_LEAST_WEEKS} weeks before "
            f"it and {site.weeks} after it. Give {', or '.join(['a longer history', *remedies])}.",
            ("model", "streams", next(iter(site.projections)), "history"),
        )
    last: date = (end - site.weeks * _WEEK).astype("datetime64[D]").item()
    return [last - timedelta(weeks=step * back) for back in reversed(range(count))]


def _starts_late(log: Log) -> bool:
    in_week = (log.time - monday_of(log.time[0])) % _WEEK
    return bool(log.items[in_week < in_week[0]].sum() > _NEGLIGIBLE * log.items.sum())


def _ends_early(log: Log) -> bool:
    in_week = (log.time - monday_of(log.time[0])) % _WEEK
    return bool(log.items[in_week > in_week[-1]].sum() > _NEGLIGIBLE * log.items.sum())
