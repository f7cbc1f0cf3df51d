"""Writes the report of `clearsim fit`, which fits arrival rates and distributions to a log."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.spellings import DAY_NAMES
from clearsim.io.summary import Figure, Section, Summary, counted, number_text
from clearsim.scenarios.staffing.intake.fitting import ASSUMED, StreamFit
from clearsim.scenarios.staffing.intake.fitting.amounts import MOST_TESTED, SIGNIFICANCE, Fitted
from clearsim.scenarios.staffing.intake.fitting.arrivals import BIN_MINUTES
from clearsim.scenarios.staffing.report.charts import WEEK_AXIS
from clearsim.scenarios.staffing.report.forecasted import error_text

_LABELS = {
    "batch_size": "batch size",
    "item_value": "each day's item value",
    "work_seconds": "seconds of work a batch",
    "item_seconds": "seconds of work an item",
}


def summarize(fits: Mapping[str, StreamFit]) -> Summary:
    rows = sum(fit.rows for fit in fits.values())
    windows = sum(len(fit.profile.spans) for fit in fits.values())
    days = int(next(iter(fits.values())).profile.seen.sum())
    headline = (
        f"{counted(rows, 'row')} over {counted(days, 'day')} give {counted(len(fits), 'stream')} "
        f"with {counted(windows, 'arrival window')}."
    )
    return Summary(headline, [s for name, fit in fits.items() for s in stream_sections(name, fit)])


def stream_sections(name: str, fit: StreamFit) -> Iterator[Section]:
    profile, per_hour = fit.profile, 60 // BIN_MINUTES
    series = {"log": profile.observed, "fitted": profile.fitted()}
    hours = np.arange(profile.observed.size) / per_hour
    rates = {label: (per_hour * rate).ravel().round(2) for label, rate in series.items()}
    figure = figures.lines(hours.round(3), rates, "", "batches an hour", xaxis=WEEK_AXIS)
    figure["data"][0]["line"] = {"width": 1, "color": "#b9c3ce"}
    figure["data"][1]["line"] = {"shape": "hv", "color": "#1f5fa8"}
    yield Section(f"{name}: arrivals", _arrivals_text(fit), figure=figure, brief=True)
    for key, fitted in fit.amounts.items():
        text, table = _amounts_text(fitted), _ranking(fitted)
        has_no_curve = fitted.family in ("constant", ASSUMED)
        chart = None if has_no_curve else _histogram_with_fits(fitted, _LABELS[key])
        yield Section(f"{name}: {_LABELS[key]}", text, table, chart, brief=True)
    if (factors := fit.work_by_hour) is not None:
        text = (
            f"Work takes from {factors.min():.2f} times its mean, at {factors.argmin()}:00, to "
            f"{factors.max():.2f} times, at {factors.argmax()}:00. The stream has these as "
            "work_by_hour."
        )
        yield Section(f"{name}: work by the hour", text, brief=True)
    if patience := fit.patience:
        text = (
            f"{patience.left:,} hung up, and {patience.answered:,} were answered before they would "
            f"have. Half would hang up within {number_text(patience.median)} seconds, by the "
            f"{next(iter(patience.setting))} distribution."
        )
        yield Section(f"{name}: patience", text, brief=True)


def _arrivals_text(fit: StreamFit) -> str:
    notes = [f"{counted(len(fit.profile.spans), 'window')}."]
    if unseen := [DAY_NAMES[day].title() for day in np.flatnonzero(fit.profile.seen == 0)]:
        notes.append(f"The log does not reach {', '.join(unseen)}, so nothing arrives then.")
    if fit.forecast is None:
        return " ".join([*notes, "No forecast error is estimated, so the volumes count as exact."])
    notes.append(f"The coming weeks get {fit.profile.level:.2f} times the volume of the days used.")
    return " ".join([*notes, *fit.forecast.findings, error_text(fit.forecast.error)])


def _amounts_text(fitted: Fitted) -> str:
    mean, count = number_text(float(fitted.sample.mean())), len(fitted.sample)
    if fitted.family == "constant":
        return f"Always {mean}."
    if fitted.family == ASSUMED:
        return f"Mean {mean}. A report of counts shows no more, so it is assumed to be exponential."
    if not fitted.candidates:
        return f"Mean {mean}. There are few distinct values, so the empirical distribution is used."
    sampled = f"{MOST_TESTED:,} of the " if count > MOST_TESTED else ""
    tested = sampled + counted(count, "value")
    verdict = (
        "No family fits: each is rejected, so the empirical distribution is used."
        if fitted.family == "empirical"
        else f"Of the families that are not rejected, {fitted.family} has the least AIC."
    )
    return f"Mean {mean}. {verdict} The tests are at the {SIGNIFICANCE:.0%} level, on {tested}."


def _ranking(fitted: Fitted) -> pd.DataFrame | None:
    def p_text(p_value: float) -> str:
        return f"{p_value:.3f}" if p_value > SIGNIFICANCE else f"{SIGNIFICANCE} or less"

    rows = [
        (c.family, c.aic, p_text(c.chi_square_p), c.ks_statistic, p_text(c.ks_p), not c.fits)
        for c in fitted.candidates
    ]
    columns = ["family", "AIC", "chi-square p", "KS distance", "KS p", "rejected"]
    return pd.DataFrame(rows, columns=columns) if rows else None


def _histogram_with_fits(fitted: Fitted, label: str) -> Figure:
    low, high = np.quantile(fitted.sample, [0, 0.995])
    step = (high - low) / 50 or 1.0
    if (fitted.sample % 1 == 0).all():
        low, step = low - 0.5, math.ceil(step)
    edges = np.arange(low, high + 1.5 * step, step)
    middles = edges[:-1] + step / 2
    shares = np.histogram(fitted.sample, edges)[0] / len(fitted.sample)
    curves = {c.family: np.diff(c.law.cdf(edges)) for c in fitted.candidates}
    figure = figures.lines(middles, curves, label, "share of the values")
    for rank, trace in enumerate(figure["data"]):
        trace["visible"] = rank < 2 or trace["name"] == fitted.family or "legendonly"
    bars = {"type": "bar", "name": "log", "x": middles, "y": shares, "marker": {"color": "#c9ced4"}}
    figure["data"].insert(0, bars)
    return figure
