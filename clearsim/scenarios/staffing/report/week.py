"""Draws the staffing report's weekly charts: staff against demand, service levels and queues."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.spellings import DAY_NAMES, clock_text, minute_text
from clearsim.io.summary import Figure, Section
from clearsim.scenarios.staffing.model import metrics
from clearsim.scenarios.staffing.model.load import MINUTES, Load
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.report.charts import DAY_AXIS, DAYS, WEEK_AXIS, time_axis
from clearsim.scenarios.values import Evaluation
from clearsim.sim.arrays import Floats
from clearsim.sim.clock import DAY, HOUR, MINUTE
from clearsim.sim.scoring.span import HOURS

_SMALL_PIXELS = 220  # the height of one pool's chart
_DAY_MINUTES = 24 * 60
_WORST_NAMED = 3  # The text names this many of the worst intervals.
_COLOR_RANGE = 0.15  # The heat map's colors saturate this far from the target service level.
_MOST_LINES = 12  # A reader cannot tell more lines in one chart apart.


def staff_and_demand(
    staff: Workforce, evaluation: Evaluation, offered: Floats | None
) -> Iterator[Section]:
    """Chart the staff on duty against the `offered` load, in workers by minute of the week."""
    if not staff.model.pools:
        return
    length, repeats = staff.periods.length / MINUTE, staff.repeats(staff.periods)
    duty, busy = np.moveaxis(staff.in_cycle(evaluation.tallies["pools"]), 2, 0)
    # A one-off run goes on past its last measured period, until its work is done.
    duty, busy = (it / (np.maximum(repeats, 1) * length) for it in (duty, busy))
    hours, axis = np.arange(staff.periods.size) * length / 60, _axis(staff)
    demand, text = busy.sum(axis=0), "Demand is the work that was done, in workers."
    if offered is not None and staff.cycle == 1:
        demand = offered.reshape(len(hours), -1).mean(axis=1)
        text = (
            "Demand is the number of workers that arriving work would keep busy without a pause. "
            "Where it is above the staff, work waits."
        )
    last_staffed = int(np.flatnonzero(duty.any(axis=0)).max(initial=0))
    shown = slice(0, max(int(staff.span.end / MINUTE / length), last_staffed + 2))
    total = duty.sum(axis=0)
    figure = _staff_chart(hours[shown], total[shown], demand[shown], axis)
    yield Section("Staff against demand", text, figure=figure)
    day = int(demand.reshape(7 * staff.cycle, -1).sum(axis=1).argmax())
    on_duty, needed = (values.reshape(7 * staff.cycle, -1)[day] for values in (total, demand))
    figure = _staff_chart(hours[: len(needed)], on_duty, needed, DAY_AXIS)
    if staff.span.end > DAY:
        yield Section(f"The busiest day, {DAY_NAMES[day % 7].title()}", figure=figure, folded=True)
    for at, name in enumerate(staff.model.pools if 1 < len(duty) <= _MOST_LINES else ()):
        if duty[at].any():
            figure = _staff_chart(hours[shown], duty[at, shown], busy[at, shown], axis, "busy")
            figure["layout"]["height"] = _SMALL_PIXELS
            yield Section(f"On duty and busy: {name}", figure=figure, folded=True)


def demand_by_station(site: Site, expected: Load) -> Iterator[Section]:
    demand = expected.by_station.reshape(len(site.model.stations), -1, 60).mean(axis=2).round(2)
    largest = sorted(np.argsort(-demand.sum(axis=1))[:_MOST_LINES].tolist())
    series = {list(site.model.stations)[at]: demand[at] for at in largest}
    if len(series) > 1:
        yield Section("Demand at each station", figure=_by_hour(site, series, "workers"))


def _axis(staff: Workforce) -> dict[str, Any]:
    return DAY_AXIS if staff.span.end <= DAY else time_axis(staff)


def _by_hour(site: Site, series: Mapping[str, Floats], title: str) -> Figure:
    """Draw the hours of the week, or those of a shorter run."""
    hours = np.arange(min(-(-site.span.end // HOUR), HOURS))
    shown = {name: values[hours] for name, values in series.items()}
    axis, from_zero = DAY_AXIS if site.span.end <= DAY else WEEK_AXIS, {"rangemode": "tozero"}
    return figures.lines(hours, shown, "", title, xaxis=axis, yaxis=from_zero, showlegend=True)


def _staff_chart(
    hours: Floats, staff: Floats, demand: Floats, axis: object, name: str = "demand"
) -> Figure:
    series = {name: demand.round(2), "staff on duty": staff.round(2)}
    figure = figures.lines(hours, series, "", "workers", xaxis=axis)
    area = {"shape": "hv", "width": 0, "color": "#e07b1a"}
    figure["data"][0] |= {"fill": "tozeroy", "line": area}
    figure["data"][1] |= {"line": {"shape": "hv", "color": "#1f5fa8"}}
    return figure


def service_by_interval(staff: Workforce, table: pd.DataFrame) -> Iterator[Section]:
    lengths = dict(zip(staff.model.deadlines, metrics.interval_minutes(staff.model), strict=True))
    for name, rows in table.groupby("deadline", sort=False):
        deadline, length = staff.model.deadlines[str(name)], lengths[str(name)]
        shares = [share for share, minutes in deadline.levels if minutes == length]
        shares = shares or [share for share, _ in deadline.levels]
        max_late = getattr(deadline, "max_late", None)
        target = max(shares, default=None if max_late is None else 1 - max_late)
        by_interval = any(minutes for _, minutes in deadline.levels)
        worst = rows.nsmallest(_WORST_NAMED, "service_level")
        named = ", ".join(
            f"{_dated_text(minute, day)} ({level:.1%})"
            for minute, day, level in worst[["minute", "date", "service_level"]].to_numpy()
            if level < 1
        )
        if not named:
            continue
        text = f"The worst intervals begin at {named}."
        if target is not None:
            scope = "in each interval" if by_interval else "over all intervals together"
            text = f"The target is {100 * target:.4g}% {scope}. {text}"
        figure = _heat_map(rows, length, target) if _DAY_MINUTES % length == 0 else None
        yield Section(f"Service by interval: {name}", text, figure=figure, brief=by_interval)


def _dated_text(minute: int, day: pd.Timestamp) -> str:
    return minute_text(minute).replace(" ", " " if pd.isna(day) else f" {day:%Y-%m-%d} ")


def _heat_map(rows: pd.DataFrame, length: int, target: float | None) -> Figure:
    """Color the service level of each interval of `length` minutes, by day and time of day."""
    starts = rows["minute"] + (rows["week"] - 1) * MINUTES
    day, minute = np.divmod(starts.to_numpy(), _DAY_MINUTES)
    days = list(DAYS)
    if rows["date"].notna().all():
        dates = pd.date_range(rows["date"].min(), rows["date"].max())
        day, days = day - day.min(), list(dates.strftime("%a %Y-%m-%d"))
    levels = np.full((len(days), _DAY_MINUTES // length), np.nan)
    levels[day, minute // length] = rows["service_level"].round(4)
    shown = slice(minute.min() // length, minute.max() // length + 1)
    trace = {
        "type": "heatmap",
        "x": [clock_text(at * MINUTE) for at in range(0, _DAY_MINUTES, length)][shown],
        "y": days,
        "z": levels[:, shown],
        "xgap": 1,
        "ygap": 1,
        "hoverongaps": False,
        "hovertemplate": "%{y} %{x}: %{z:.1%} on time<extra></extra>",
    }
    middle = float(np.nanmin(levels) + 1) / 2 if target is None else min(target, 0.9999)
    low, high = max(middle - _COLOR_RANGE, 0), min(middle + _COLOR_RANGE, 1)
    suffix = "" if target is None else " target"
    ticks = {low: f"{low:.0%}", middle: f"{100 * middle:.3g}%{suffix}"}
    ticks |= {high: f"{high:.0%}"} if high - middle > _COLOR_RANGE / 5 else {}
    trace |= {
        "zmin": low,
        "zmax": high,
        "colorscale": [[0, "#c23b4b"], [(middle - low) / (high - low), "#f7f3ea"], [1, "#1f5fa8"]],
        "colorbar": {"tickvals": list(ticks), "ticktext": list(ticks.values()), "thickness": 12},
    }
    axis = {"type": "category", "showgrid": False}
    across, down = axis | {"nticks": 8}, axis | {"autorange": "reversed"}
    return figures.figure([trace], xaxis=across, yaxis=down)


def queues(site: Site, hourly: pd.DataFrame) -> Iterator[Section]:
    longest = hourly.groupby("station", sort=False)["items_waiting"].max().nlargest(_MOST_LINES)
    series = {
        str(name): rows["items_waiting"].round(3).to_numpy()
        for name, rows in hourly.groupby("station", sort=False)
        if longest.get(name)
    }
    if series:
        title = f"Queues through the {'run' if site.span.end < HOURS * HOUR else 'week'}"
        yield Section(title, figure=_by_hour(site, series, "items waiting"))
