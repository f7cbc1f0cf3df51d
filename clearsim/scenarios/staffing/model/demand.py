"""Builds a staffing model's arrival streams for the simulation, and reads the tables they name.
A *log* is replayed, a *forecast* gives mean counts, and a *history* is projected to a forecast."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, listed, require
from clearsim.io.notes import note
from clearsim.io.settings import RandomSeconds, parse
from clearsim.io.summary import counted
from clearsim.scenarios.staffing.intake.forecasts import Intervals, counted_in, read_forecast
from clearsim.scenarios.staffing.intake.logs import Log, read_log
from clearsim.scenarios.staffing.model.attributes import STREAM, Attributes
from clearsim.scenarios.staffing.model.calendars import Calendar, calendar_of, table_key
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.scenarios.staffing.model.shifts import day_numbers
from clearsim.scenarios.staffing.model.steps import Step
from clearsim.sim.clock import DAY, NEVER, WEEK
from clearsim.sim.drawing.distributions import ONE, Distribution, Exponential
from clearsim.sim.drawing.streams import ForecastError, Retry, Stream

if TYPE_CHECKING:  # Forecasting imports scipy, which is slow, so it is imported only where used.
    from clearsim.scenarios.staffing.intake.forecasting import Projection


class Demand(NamedTuple):
    model: Model  # a copy with the dates and the callers' patience that the tables imply
    calendar: Calendar
    streams: tuple[Stream, ...]
    logs: Mapping[str, Log]  # the rows that each stream replays
    projections: Mapping[str, "Projection"]  # the forecast made from each stream's history
    attributes: Attributes


def read_demand(model: Model) -> Demand:
    named = model.named_attributes()
    declared = {name: stream.attributes for name, stream in model.streams.items()}
    columns = sorted({*named.values(), *chain(*declared.values())} - {STREAM})
    logs = {
        name: _stream_rows(model, name, read_log(it.with_columns(it.log), attributes=columns))
        for name, it in model.streams.items()
        if it.log
    }
    histories = read_histories(model)
    own_histories = {name: _stream_rows(model, name, it) for name, it in histories.items()}
    for name, log in (logs | own_histories).items():
        model = _with_patience(model, name, log)
    model, projections = _projected(model, histories)
    tables: dict[str, Log | Intervals] = {}
    for name, given in model.streams.items():
        if given.forecast:
            tables[name] = read_forecast(given.with_columns(given.forecast), name)
        elif name in logs:
            tables[name] = counted_in(logs[name]) if logs[name].interval else logs[name]
        elif name in projections:
            tables[name] = projections[name].intervals
    calendar = calendar_of(model, tables, list(model.special_days))
    cases = [value for step in model.steps.values() for value in step.cases]
    attributes, streams = Attributes(declared, logs, named, cases), []
    for name in model.streams:
        stream = _stream(model, name, tables.get(name), calendar)
        if name in projections:
            stream = _with_estimates(model, stream, projections[name])
            projections[name] = _scaled_projection(projections[name], stream)
        elif name in tables:
            _note_unused_rows(model, name, tables[name], calendar)
        streams.append(replace(stream, attributes=attributes.of_stream(name)))
    return Demand(model, calendar, tuple(streams), logs, projections, attributes)


def _first_steps(model: Model, stream: str) -> list[Step]:
    """List the settings of a stream's first step, for each attribute value that may occur."""
    given = model.streams[stream]
    require("step", given.first_step, model.steps, ("streams", stream, "first_step"))
    step = model.steps[given.first_step]
    values: list[str | None] = (
        [stream] if step.by == STREAM else [*given.attributes.get(step.by or "", [""])]
    )
    if given.log and step.by != STREAM:  # A log's column may hold any value.
        values = [*step.cases, *([None] if step.station else [])] or [None]
    return [step.in_case(value) for value in values]


def _time_factor(model: Model, stream: str) -> Distribution | None:
    """Return the `time_factor` that the first step's stations set on work times, if any."""
    key = ("steps", model.streams[stream].first_step, "station")
    names = [name for step in _first_steps(model, stream) for name in step.station]
    for name in names:
        require("station", name, model.stations, key)
    stations = [model.stations[name] for name in names]
    factors = {it.time_factor if "time_factor" in it.model_fields_set else None for it in stations}
    if len(factors) > 1:
        cause = f'the work of "{stream}" is drawn on arrival, so these need the same time_factor.'
        raise InputError(cause, key)
    return next(iter(factors), None)


def _with_patience(model: Model, name: str, log: Log) -> Model:
    """Give a stream the patience that its table shows, unless the model sets one."""
    given, key = model.streams[name], ("model", "streams", name, table_key(model, name))
    first_steps = _first_steps(model, name)
    has_patience = given.patience_seconds or any(it.patience_seconds for it in first_steps)
    if has_patience or not log.has_left.any():
        return model
    from clearsim.scenarios.staffing.intake.fitting.patience import fit_patience

    if not any(it.station for it in first_steps) or not (
        fitted := fit_patience(log.wait_seconds, log.has_left)
    ):
        cause = "some callers hung up, but the table does not show how long they waited in a queue"
        note(f"Nobody leaves in the simulation: {cause}. Give patience_seconds.", key=key)
        return model
    note(f"From the calls that hung up, the median patience is {fitted.median:.3g} s.", key=key)
    patience = {"patience_seconds": parse(RandomSeconds, fitted.setting)}  # type: ignore[type-abstract]
    streams = model.streams | {name: given.model_copy(update=patience)}
    return model.model_copy(update={"streams": streams})


def _stream_rows(model: Model, name: str, log: Log) -> Log:
    """Select the rows that belong to a stream: all, unless the table has a `stream` column."""
    kind = table_key(model, name)
    files = {n: getattr(it, kind).file for n, it in model.streams.items() if getattr(it, kind)}
    readers, key = [n for n in files if files[n] == files[name]], ("streams", name, kind)
    if not log.names:
        return log
    if name not in log.names:
        if len(readers) > 1:
            cause = f'no row has the stream "{name}". The {kind} has {listed(log.names)}.'
            raise InputError(cause, key)
        text = f'No row has the stream "{name}", so it takes them all: {listed(log.names)}.'
        note(text, key=("model", *key))
        return log
    if unread := [other for other in log.names if other not in readers]:
        text = f"No stream takes the rows of {listed(unread)}."
        note(text, key=("model", "streams", readers[0], kind))
    return log.rows(log.stream == log.names.index(name))


def _stream(model: Model, name: str, table: Log | Intervals | None, calendar: Calendar) -> Stream:
    given, origin = model.streams[name], calendar.origin
    for window in given.arrivals:
        window.warn_about_end(("model", "streams", name, "arrivals"))
    has_stations = all(step.station for step in _first_steps(model, name))
    has_work = table is not None and not np.isnan(table.work_seconds).all()
    if (has_work or given.work_seconds or given.item_seconds) and not has_stations:
        cause = "this stream gives work times for its first step, so that step needs a station."
        raise InputError(cause, ("streams", name, "first_step"))
    log = forecast = None
    if isinstance(table, Log) and origin is not None:
        log = table.batches(origin)
    elif isinstance(table, Intervals) and origin is not None:
        factor = (_time_factor(model, name) or Exponential(mean=1)) if has_work else ONE
        forecast = table.forecast(origin, factor)._replace(is_counted=given.log is not None)
    factors = {} if given.log else model.special_days  # A log shows those days as they were.
    special_days = day_numbers(list(factors), origin, ("special_days",))
    try:
        arrivals = given.windows()
    except InputError as error:
        raise error.under("streams", name) from None
    return Stream(
        name,
        list(model.steps).index(given.first_step),
        arrivals=arrivals,
        gap_seconds=given.gap_seconds,
        log=log,
        forecast=forecast,
        batch_size=given.batch_size,
        item_value=given.item_value,
        work_seconds=given.work_seconds or given.item_seconds,
        work_by_hour=given.work_by_hour or (),
        work_is_per_item=given.item_seconds is not None,
        volume_factor=given.volume_factor,
        work_factor=given.work_factor,
        forecast_error=ForecastError(**dict(given.forecast_error or ())),
        special_days=tuple(zip(special_days, factors.values(), strict=True)),
        trend=given.trend,
        years_on=model.year - 1,
        season=given.season,
        backlog=given.backlog,
        loss_rate=model.float_penalty + given.fraud_probability,
        random_volume=model.randomness.volume,
        random_value=model.randomness.value,
        patience_seconds=given.patience_seconds,
        priority=given.priority,
        holidays=(*calendar.holidays, *calendar.missing_days()),
        until=calendar.span.end if model.days else NEVER,
        retry=Retry(**dict(retry)) if (retry := given.retry) else None,
    )


def read_histories(model: Model) -> dict[str, Log]:
    """Read each stream's `history` table, up to the model's `start_date`."""
    sources = {
        name: it.with_columns(it.history) for name, it in model.streams.items() if it.history
    }
    if not sources:
        return {}
    from clearsim.scenarios.staffing.intake.forecasting import read_history

    start = None if model.start_date is None else np.datetime64(model.start_date, "us")
    return {name: read_history(source, start) for name, source in sources.items()}


def _projected(model: Model, histories: dict[str, Log]) -> tuple[Model, dict[str, "Projection"]]:
    """Forecast each history, and fill in the model's dates and length from the forecasts."""
    if not histories:
        return model, {}
    from clearsim.scenarios.staffing.intake.forecasting import DEFAULT_WEEKS, monday_after, project

    start_date = model.start_date or pd.Timestamp(max(map(monday_after, histories.values()))).date()
    start = np.datetime64(start_date, "us")
    weeks = math.ceil(model.days / 7) if model.days else model.weeks or DEFAULT_WEEKS
    projections = {}
    for name, log in histories.items():
        key = ("streams", name, "history")
        try:
            projection = project(log, name, start, weeks, [*model.holidays, *model.special_days])
        except InputError as error:
            raise InputError(error.cause, key) from None
        for finding in projection.findings:
            note(finding, key=("model", *key))
        projections[name] = projection
    dated = {"start_date": start_date, "weeks": None if model.days else weeks}
    return model.model_copy(update=dated), projections


def _scaled_projection(projection: "Projection", stream: Stream) -> "Projection":
    """Apply the stream's trend, factors and error to its forecast, for the result tables."""
    growth = stream.growth(np.arange(len(projection.arrivals)) * DAY)[:, None]
    return replace(
        projection,
        arrivals=projection.arrivals * growth * stream.volume_factor.expected(),
        work_seconds=projection.work_seconds * stream.work_factor.expected(),
        error=stream.forecast_error,
    )


def _with_estimates(model: Model, stream: Stream, projection: "Projection") -> Stream:
    """Fill in the keys that a stream leaves out with the estimates from its history."""
    given, forecast = model.streams[stream.name], stream.forecast
    if forecast and projection.time_factor and not _time_factor(model, stream.name):
        stream = replace(stream, forecast=forecast._replace(time_factor=projection.time_factor))
    if projection.batch_size and "batch_size" not in given.model_fields_set:
        stream = replace(stream, batch_size=projection.batch_size)
    return stream if given.forecast_error else replace(stream, forecast_error=projection.error)


def _note_unused_rows(model: Model, name: str, table: Log | Intervals, calendar: Calendar) -> None:
    span, origin = calendar.span, calendar.origin
    assert origin is not None
    days, key = (table.time - origin) // np.timedelta64(1, "D"), table_key(model, name)
    end = f"day {span.end // DAY}" if span.end % WEEK else f"week {span.weeks}"
    end = "length" if model.length else end
    is_later = table.time - origin >= np.timedelta64(span.end, "us")
    left_out = {"before start_date": days < 0, f"after {end}": is_later}
    if isinstance(table, Intervals):
        left_out["on holidays"] = np.isin(days, calendar.holidays)
        del left_out["before start_date"]  # A forecast repeats, so its earlier rows are used.
    for where, rows in left_out.items():
        if rows.any():
            text = f"The {key} has {counted(rows.sum(), 'row')} {where}, which the run leaves out."
            note(text, key=("model", "streams", name, key))
