"""Reports on a forecast of arrivals: its table, its charts, and its accuracy on past weeks."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.errors import InputError
from clearsim.io.summary import Figure, Section, Summary, counted
from clearsim.scenarios.staffing.intake.forecasting import Projection
from clearsim.scenarios.staffing.intake.forecasting.estimate import estimate, ranges
from clearsim.scenarios.staffing.intake.forecasting.history import has_two_weeks
from clearsim.scenarios.staffing.report.charts import BLUE, GRAY, PALE_BLUE, RED, dots
from clearsim.sim.drawing.streams import ForecastError

Factors = Mapping[date, float]  # the volume factors of coming days, with 0 for a holiday

_SHOWN_DAYS = 16 * 7  # The chart shows this much history until the reader zooms out.
_MOST_ORIGINS = 12  # The accuracy is measured on forecasts from up to this many past Mondays.
_CHECKED_WEEKS = 4  # Each earlier forecast is checked this far ahead.


def forecast_table(name: str, projection: Projection, factors: Factors) -> pd.DataFrame:
    """Give a row for each week, each day, and each interval in which work ever arrives."""
    intervals, dates = projection.intervals, projection.dates.astype("datetime64[us]")
    times = {"interval": intervals.time, "day": dates, "week": dates[::7]}
    spans, parts = ranges(projection.arrivals_with(factors), projection.error), {}
    for span, (mean, low, high) in spans.items():
        amounts = {"mean": mean, "low": low, "high": high}
        parts[span] = pd.DataFrame({"stream": name, "span": span, "time": times[span]} | amounts)
    if not np.isnan(intervals.work_seconds).all():
        parts["interval"]["work_seconds"] = intervals.work_seconds
    parts["interval"] = parts["interval"][intervals.arrivals > 0]
    return pd.concat(parts.values(), ignore_index=True)


def summarize(projections: Mapping[str, Projection], factors: Factors) -> Summary:
    dates = next(iter(projections.values())).dates
    total = sum(float(it.arrivals_with(factors).sum()) for it in projections.values())
    weeks = counted(len(dates) // 7, "week")
    headline = f"Expect {total:,.0f} arrivals in the {weeks} from {dates[0]} to {dates[-1]}."
    sections = [s for name, it in projections.items() for s in forecast_sections(name, it, factors)]
    return Summary(headline, sections)


def forecast_sections(
    name: str, projection: Projection, factors: Factors, brief: bool = True
) -> Iterator[Section]:
    table = forecast_table(name, projection, factors)
    weeks, days, intervals = (table[table["span"] == it] for it in ("week", "day", "interval"))
    text = f"The forecast uses {counted(int(projection.is_used.sum()), 'day')} of history."
    shown = weeks[["mean", "low", "high"]].round().astype(int)
    shown.insert(0, "week of", weeks["time"])
    shown.columns = ["week of", "expected", "80% range from", "to"]
    text = " ".join([text, *projection.findings])
    yield Section(f"{name}: history and forecast", text, shown, _by_day(projection, days), brief)
    week = pd.DataFrame({"time": projection.intervals.time[: 7 * len(projection.history.starts)]})
    week = week.merge(intervals[["time", "mean", "low", "high"]], how="left").fillna(0)
    figure = figures.figure(band(week, "forecast"), "", "arrivals an interval")
    text = error_text(projection.error)
    if "work_seconds" in intervals and intervals["mean"].any():
        seconds = np.average(intervals["work_seconds"], weights=intervals["mean"])
        text += f" The mean handle time is forecast at {seconds:,.0f} seconds."
    yield Section(f"{name}: the first week", text, figure=figure)
    yield _track_record(name, projection, brief)


def error_text(error: ForecastError) -> str:
    work = f" For a day's handle time, it is {error.work:.1%}." if error.work else ""
    return (
        "Beyond Poisson variation, the forecast's error has a coefficient of variation of "
        f"{error.level:.1%} for the level of all the weeks, {error.week:.1%} for a week, "
        f"{error.day:.1%} for a day and {error.interval:.1%} for an interval.{work}"
    )


def band(rows: pd.DataFrame, name: str) -> list[dict[str, Any]]:
    """Draw the column `mean` over the range from `low` to `high`, against `time`."""
    x = rows["time"].astype(str)
    edge = {"x": x, "mode": "lines", "line": {"width": 0, "color": BLUE}}
    filled = {"fill": "tonexty", "fillcolor": PALE_BLUE}
    return [
        edge | {"y": rows["low"].round(3), "name": "low", "showlegend": False},
        edge | {"y": rows["high"].round(3), "name": "80% range"} | filled,
        edge | {"y": rows["mean"].round(3), "name": name, "line": {"color": BLUE}},
    ]


def _by_day(projection: Projection, days: pd.DataFrame) -> Figure:
    history, covered = projection.history, projection.history.is_covered
    dates, totals = history.dates[covered], history.totals[covered]
    is_out, reasons = ~projection.is_used[covered], projection.reasons[covered]
    past = {"x": dates.astype(str), "y": totals, "name": "history", "mode": "lines"}
    traces = [
        past | {"line": {"color": GRAY, "width": 1}},
        dots(dates[is_out], totals[is_out], "left out", RED, text=reasons[is_out]),
        *band(days, "forecast"),
    ]
    day = np.timedelta64(1, "D")
    shown = [str(dates[-_SHOWN_DAYS:][0] - day), str(projection.dates[-1] + day)]
    return figures.figure(traces, "", "arrivals a day", xaxis={"range": shown})


def _track_record(name: str, projection: Projection, brief: bool) -> Section:
    title, rows = f"{name}: how earlier forecasts fared", pd.DataFrame(_past_forecasts(projection))
    if rows.empty:
        return Section(title, "The history is too short to try an earlier forecast on it.")
    sums = rows.groupby("span", sort=False)[["checked", "inside", "error", "actual"]].sum()
    table = pd.DataFrame({
        "span": sums.index,
        "forecasts": sums["checked"],
        "inside the 80% range": (sums["inside"] / sums["checked"]).map("{:.0%}".format),
        "error (WAPE)": (sums["error"] / sums["actual"].clip(lower=1)).map("{:.1%}".format),
    })  # fmt: skip
    weekly = rows[rows["span"] == "week"].iloc[::-1]
    traces = [*band(weekly, "forecast"), dots(weekly["time"], weekly["first"], "actual", RED)]
    text = (
        f"The same method forecast up to {_CHECKED_WEEKS} weeks ahead from each of the last "
        f"{counted(len(weekly), 'Monday')}, with only the rows before it. Days that you named and "
        "days with no arrivals are not counted. The chart shows the first week of each forecast."
    )
    return Section(title, text, table, figures.figure(traces, "", "arrivals a week"), brief)


def _past_forecasts(projection: Projection) -> Iterator[dict[str, Any]]:
    """Forecast from each of the last Mondays, and yield the errors by interval, day and week."""
    history = projection.history
    is_counted = (history.totals > 0) & ~np.isin(history.dates, projection.named_days)
    for origin in range(len(history.dates) - 7, 0, -7)[:_MOST_ORIGINS]:
        past, days = history.before(origin), slice(origin, origin + 7 * _CHECKED_WEEKS)
        real = history.counts[days] * is_counted[days, None]
        if not has_two_weeks(past) or not real[:7].any():
            continue
        with suppress(InputError):  # too little of that history is usable
            forecast = estimate(past, history.dates[origin], len(real) // 7, projection.named_days)
            spans = ranges(forecast.arrivals * is_counted[days, None], forecast.error)
            for span, (mean, low, high) in spans.items():
                actual = real.reshape(len(mean), -1).sum(axis=1)
                is_open = (mean > 0) | (actual > 0)
                yield {
                    "span": span,
                    "checked": is_open.sum(),
                    "inside": ((low <= actual) & (actual <= high) & is_open).sum(),
                    "error": np.abs(actual - mean).sum(),
                    "actual": actual.sum(),
                    "time": history.dates[origin],
                } | {"first": actual[0], "mean": mean[0], "low": low[0], "high": high[0]}
