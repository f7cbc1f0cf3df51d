"""The week in pictures: staff against demand, service by interval, and queues."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.spellings import DAY_NAMES, clock_text, minute_text
from clearsim.io.summary import Figure, Section
from clearsim.scenarios.staffing.model import load, metrics
from clearsim.scenarios.staffing.model.load import MINUTES, Load
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.report.axes import DAY_AXIS, DAYS, WEEK_AXIS
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import MINUTE

_SLOT = 30  # minutes
_DAY = 24 * 60
_WORST = 3  # intervals that are named
_REACH = 0.15  # of a service level to either side of its target, at which the colors are full
_MOST_LINES = 12  # that can be told apart


def staff_and_demand(site: Site, expected: Load, workers: Ints) -> Iterator[Section]:
    staff = (workers * site.concurrency).sum(axis=0) @ load.coverage(site.floor, _SLOT)
    demand = expected.by_station.sum(axis=0).reshape(-1, _SLOT).mean(axis=1)
    hours = np.arange(MINUTES // _SLOT) * _SLOT / 60
    text = (
        "Demand is the number of workers that arriving work would keep busy without a pause. "
        "Where it is above the staff, work waits."
    )
    yield Section("Staff against demand", text, figure=_against(hours, staff, demand, WEEK_AXIS))
    day = int(demand.reshape(7, -1).sum(axis=1).argmax())
    of_day = (values.reshape(7, -1)[day] for values in (staff, demand))
    figure = _against(hours[: _DAY // _SLOT], next(of_day), next(of_day), DAY_AXIS)
    yield Section(f"The busiest day, {DAY_NAMES[day].title()}", figure=figure)


def _against(hours: Floats, staff: Floats, demand: Floats, axis: object) -> Figure:
    series = {"demand": demand.round(2), "staff on duty": staff.round(2)}
    figure = figures.lines(hours, series, "", "workers", xaxis=axis)
    figure["data"][0] |= {
        "fill": "tozeroy",
        "line": {"shape": "hv", "width": 0, "color": "#e07b1a"},
    }
    figure["data"][1] |= {"line": {"shape": "hv", "color": "#1f5fa8"}}
    return figure


def service_by_interval(site: Workforce, table: pd.DataFrame) -> Iterator[Section]:
    lengths = dict(zip(site.model.deadlines, metrics.interval_minutes(site.model), strict=True))
    for name, rows in table.groupby("deadline", sort=False):
        given, length = site.model.deadlines[str(name)], lengths[str(name)]
        shares = [share for share, minutes in given.levels if minutes == length] or [
            share for share, _ in given.levels
        ]
        max_late = getattr(given, "max_late", None)
        target = max(shares, default=None if max_late is None else 1 - max_late)
        by_interval = any(minutes for _, minutes in given.levels)
        worst = rows.nsmallest(_WORST, "service_level")
        named = ", ".join(
            f"{dated_text(at, day)} ({level:.1%})"
            for at, day, level in worst[["minute", "date", "service_level"]].to_numpy()
            if level < 1
        )
        aim = "" if target is None else f"The target is {100 * target:.4g}%"
        scope = (
            " in each interval. " if by_interval else " over all intervals together. " * bool(aim)
        )
        if not named:
            continue
        found = f"The worst intervals begin at {named}."
        figure = _heat_map(rows, length, target) if _DAY % length == 0 else None
        yield Section(
            f"Service by interval: {name}",
            aim + scope + found,
            figure=figure,
            brief=by_interval,
        )


def dated_text(minute: int, day: pd.Timestamp) -> str:
    return minute_text(minute).replace(" ", " " if pd.isna(day) else f" {day:%Y-%m-%d} ")


def _heat_map(rows: pd.DataFrame, length: int, target: float | None) -> Figure:
    day, minute = np.divmod((rows["minute"] + (rows["week"] - 1) * MINUTES).to_numpy(), _DAY)
    days = list(DAYS)
    if rows["date"].notna().all():
        dates = pd.date_range(rows["date"].min(), rows["date"].max())
        day, days = day - day.min(), list(dates.strftime("%a %Y-%m-%d"))
    levels = np.full((len(days), _DAY // length), np.nan)
    levels[day, minute // length] = rows["service_level"].round(4)
    shown = slice(minute.min() // length, minute.max() // length + 1)
    trace = {
        "type": "heatmap",
        "x": [clock_text(at * MINUTE) for at in range(0, _DAY, length)][shown],
        "y": days,
        "z": levels[:, shown],
        "xgap": 1,
        "ygap": 1,
        "hoverongaps": False,
        "hovertemplate": "%{y} %{x}: %{z:.1%} on time<extra></extra>",
    }
    middle = float(np.nanmin(levels) + 1) / 2 if target is None else min(target, 0.9999)
    low, high = max(middle - _REACH, 0), min(middle + _REACH, 1)
    ticks = {low: f"{low:.0%}", middle: f"{100 * middle:.3g}%" + " target" * (target is not None)}
    ticks |= {high: f"{high:.0%}"} if high - middle > _REACH / 5 else {}
    trace |= {
        "zmin": low,
        "zmax": high,
        "colorscale": [[0, "#c23b4b"], [(middle - low) / (high - low), "#f7f3ea"], [1, "#1f5fa8"]],
        "colorbar": {"tickvals": list(ticks), "ticktext": list(ticks.values()), "thickness": 12},
    }
    axis = {"type": "category", "showgrid": False}
    return figures.figure(
        [trace], xaxis=axis | {"nticks": 8}, yaxis=axis | {"autorange": "reversed"}
    )


def queues(hourly: pd.DataFrame) -> Section:
    longest = hourly.groupby("station", sort=False)["items_waiting"].max().nlargest(_MOST_LINES)
    series = {
        str(name): rows["items_waiting"].round(3)
        for name, rows in hourly.groupby("station", sort=False)
        if name in longest.index
    }
    figure = figures.lines(
        list(range(168)), series, "", "items waiting", xaxis=WEEK_AXIS, showlegend=True
    )
    return Section("Queues through the week", figure=figure)
