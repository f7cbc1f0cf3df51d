"""The model's streams, and the dates and the length of a run that follow from their tables."""

import math
from collections.abc import Sequence
from datetime import date

import numpy as np

from clearsim.io.errors import InputError, listed, require
from clearsim.io.notes import note
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.staffing.intake import log_span
from clearsim.scenarios.staffing.intake.forecasts import Intervals, counted_in, read_forecast
from clearsim.scenarios.staffing.intake.logs import Log, monday_of, read_log
from clearsim.scenarios.staffing.model import settings
from clearsim.scenarios.staffing.model.rostering import Rostered
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.scenarios.staffing.model.shifts import doubt_the_end
from clearsim.scenarios.staffing.model.workforce import Calendar
from clearsim.sim.calendar import daily
from clearsim.sim.clock import DAY, NEVER, WEEK, WEEKS_PER_YEAR
from clearsim.sim.drawing.distributions import ONE, Distribution, Exponential
from clearsim.sim.drawing.roster import MAX_WEEKS
from clearsim.sim.drawing.streams import Arrivals, ForecastError, Retry, Stream
from clearsim.sim.scoring.span import Span

_WHOLE = 1e-6  # of a run, by which the days that a log covers may fall short through rounding

_Tables = dict[str, Log | Intervals]


def read_demand(model: Model) -> tuple[tuple[Stream, ...], Calendar]:
    tables = _read_tables(model)
    origin: np.datetime64 | None = (
        None if model.start_date is None else np.datetime64(model.start_date, "us")
    )
    if origin is None and tables:
        origin = monday_of(min(table.time[0] for table in tables.values()))
    span, holidays = _span(model, tables, origin), _holidays(model, origin)
    streams = tuple(
        _stream(model, name, tables.get(name), origin, holidays) for name in model.streams
    )
    for name, table in tables.items():
        assert origin is not None
        _note_what_is_left_out(name, table, origin, span, holidays)
    dated = [
        stream.forecast.weeks
        for stream in streams
        if stream.forecast and model.streams[stream.name].forecast
    ]
    cycle = min(math.lcm(*dated), span.weeks)
    return streams, Calendar(span, origin, holidays, _covered(model, tables, span), cycle)


def plain_calendar(model: Rostered, default_weeks: int) -> Calendar:
    """Give that of a model with no tables."""
    origin = None if model.start_date is None else np.datetime64(model.start_date, "us")
    return Calendar(_span(model, {}, origin, default_weeks), origin, _holidays(model, origin))


def _read_tables(model: Model) -> _Tables:
    def with_columns(source: TableFile, given: settings.Stream) -> TableFile:
        return source.model_copy(update={"columns": source.columns | given.columns})

    tables: _Tables = {}
    for name, given in model.streams.items():
        if given.log:
            log = _own_rows(model, name, read_log(with_columns(given.log, given)))
            tables[name] = counted_in(log) if log.interval else log
        elif given.forecast:
            tables[name] = read_forecast(with_columns(given.forecast, given), name)
    return tables


def _own_rows(model: Model, name: str, log: Log) -> Log:
    """Where a log has a `stream` column, each stream replays the rows with its name."""
    source, key = model.streams[name].log, ("streams", name, "log")
    readers = [
        n
        for n, stream in model.streams.items()
        if stream.log and source and stream.log.file == source.file
    ]
    if log.has_left.any() and not model.streams[name].patience_seconds:
        text = "The calls that hung up are replayed as if they waited. Give patience_seconds."
        note(text, key=("model", *key))
    if not log.names:
        return log
    if name not in log.names:
        if len(readers) > 1:
            cause = f'no row has the stream "{name}". The log has {listed(log.names)}.'
            raise InputError(cause, key)
        text = f'No row has the stream "{name}", so it replays them all: {listed(log.names)}.'
        note(text, key=("model", *key))
        return log
    if unread := [other for other in log.names if other not in readers]:
        note(
            f"No stream replays the rows of {listed(unread)}.",
            key=("model", "streams", readers[0], "log"),
        )
    return log.rows(log.stream == log.names.index(name))


def _covered(model: Model, tables: _Tables, span: Span) -> float:
    """Give the share of the run's weeks that the logs cover, unless the model gives its length."""
    if not tables or model.weeks or model.days:
        return 1.0
    rows = [
        (table.time[~table.is_stray], np.ones((~table.is_stray).sum()))
        if isinstance(table, Log)
        else (table.time, table.arrivals)
        for table in tables.values()
    ]
    time, volume = (np.concatenate(column) for column in zip(*rows, strict=True))
    found, weeks = log_span.covered(time, volume), span.weeks
    if found.weeks > (1 - _WHOLE) * weeks and not found.empty:
        return 1.0
    is_scaled = len(tables) == len(model.streams) and not (model.warm_up or model.start_date)
    empty = f"{found.empty} of {weeks} weeks have no rows. " * bool(found.empty)
    how = (
        "Yearly costs and utilization are scaled to that. To count whole weeks, give weeks."
        if is_scaled
        else "Yearly figures are not scaled to that, so they lie low. Give whole weeks of rows."
    )
    name, table = next(iter(tables.items()))
    text = f"{empty}The rows cover {found.weeks:.3g} of the run's {weeks} weeks. {how}"
    note(text, key=("model", "streams", name, _key(table)))
    return min(found.weeks / weeks, 1.0) if is_scaled else 1.0


def _span(
    model: Rostered,
    tables: _Tables,
    origin: np.datetime64 | None,
    default_weeks: int = WEEKS_PER_YEAR,
) -> Span:
    weeks = model.weeks or default_weeks
    if tables and not model.weeks and not model.days:
        name, last = max(tables.items(), key=lambda pair: pair[1].time[-1])
        first = (
            origin if origin is not None and origin <= last.time[-1] else monday_of(last.time[0])
        )
        weeks = int((last.time[-1] - first) // np.timedelta64(7, "D")) + 1
        if weeks >= MAX_WEEKS:
            cause = f"the tables span {weeks:,} weeks, past the limit of {MAX_WEEKS - 1}."
            raise InputError(f"{cause} Is a date mistyped?", ("streams", name, _key(last)))
    span = Span(model.warm_up * WEEK, model.days * DAY if model.days else weeks * WEEK)
    if span.start >= span.end:
        raise InputError(
            f"this leaves none of the model's {span.end / WEEK:g} weeks.", ("warm_up",)
        )
    return span


def _holidays(model: Rostered, origin: np.datetime64 | None) -> tuple[int, ...]:
    return tuple(sorted(set(_days(model.holidays, origin, "holidays"))))


def _days(dates: Sequence[date], origin: np.datetime64 | None, key: str) -> list[int]:
    """Count each date's days from time 0."""
    if not dates:
        return []
    if origin is None:
        raise InputError("the model has no dates. Give start_date, its first Monday.", (key,))
    return list(map(int, (np.array(dates, "datetime64[us]") - origin) // np.timedelta64(1, "D")))


def _stream(
    model: Model,
    name: str,
    table: Log | Intervals | None,
    origin: np.datetime64 | None,
    holidays: tuple[int, ...],
) -> Stream:
    given = model.streams[name]
    for window in given.arrivals:
        doubt_the_end(window, ("model", "streams", name, "arrivals"))
    first_step = require("step", given.first_step, model.steps, ("streams", name, "first_step"))
    station = model.steps[given.first_step].station
    has_work = table is not None and not np.isnan(table.work_seconds).all()
    if (has_work or given.work_seconds or given.item_seconds) and station is None:
        cause = "this stream gives work times for its first step, so that step needs a station."
        raise InputError(cause, ("streams", name, "first_step"))
    log = forecast = None
    if isinstance(table, Log) and origin is not None:
        log = table.batches(origin)
    elif isinstance(table, Intervals) and origin is not None:
        factor: Distribution = ONE
        if station and has_work:
            is_given = "time_factor" in model.stations[station].model_fields_set
            factor = model.stations[station].time_factor if is_given else Exponential(mean=1)
        forecast = table.forecast(origin, factor)
    return Stream(
        name,
        first_step,
        arrivals=tuple(Arrivals(daily(a.days, a.start, a.end), a.batches) for a in given.arrivals),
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
        special_days=tuple(
            zip(
                _days(list(model.special_days), origin, "special_days"),
                model.special_days.values(),
                strict=True,
            )
        ),
        trend=given.trend,
        years_on=model.year - 1,
        season=given.season,
        backlog=given.backlog,
        loss_rate=model.float_penalty + given.fraud_probability,
        random_volume=model.randomness.volume,
        random_value=model.randomness.value,
        patience_seconds=given.patience_seconds,
        priority=given.priority,
        holidays=holidays,
        until=model.days * DAY if model.days else NEVER,
        retry=Retry(retry.share, retry.after_seconds, retry.times)
        if (retry := given.retry)
        else None,
    )


def _note_what_is_left_out(
    name: str, table: Log | Intervals, origin: np.datetime64, span: Span, holidays: tuple[int, ...]
) -> None:
    days = (table.time - origin) // np.timedelta64(1, "D")
    end = f"day {span.end // DAY}" if span.end % WEEK else f"week {span.weeks}"
    left_out = {"before start_date": days < 0, f"after {end}": days >= span.end // DAY}
    if isinstance(table, Intervals):
        left_out["on holidays"] = np.isin(days, holidays)
        del left_out["before start_date"]  # a forecast repeats, so its earlier rows come round
    for where, rows in left_out.items():
        if rows.any():
            text = f"The {_key(table)} has {rows.sum():,} rows {where}, which are left out."
            note(text, key=("model", "streams", name, _key(table)))


def _key(table: Log | Intervals) -> str:
    return "log" if isinstance(table, Log) else "forecast"
