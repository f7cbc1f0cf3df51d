"""The model's streams, and the dates and the length of a run that follow from their tables."""

from typing import NamedTuple

import numpy as np

from clearsim.io.errors import InputError, require
from clearsim.io.notes import note
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.staffing import model as settings
from clearsim.scenarios.staffing.forecasts import Intervals, read_forecast
from clearsim.scenarios.staffing.logs import Log, monday_of, read_log
from clearsim.scenarios.staffing.model import Model
from clearsim.sim.calendar import daily
from clearsim.sim.clock import DAY, NEVER, WEEK, WEEKS_PER_YEAR
from clearsim.sim.distributions import ONE
from clearsim.sim.roster import MAX_WEEKS
from clearsim.sim.score import Span
from clearsim.sim.streams import Arrivals, Stream

_Tables = dict[str, Log | Intervals]


class Demand(NamedTuple):
    streams: tuple[Stream, ...]
    span: Span
    origin: np.datetime64 | None  # the date of time 0, where the model has dates
    holidays: tuple[int, ...]  # days from time 0


def read_demand(model: Model) -> Demand:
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
    return Demand(streams, span, origin, holidays)


def _read_tables(model: Model) -> _Tables:
    def with_columns(source: TableFile, given: settings.Stream) -> TableFile:
        return source.model_copy(update={"columns": source.columns | given.columns})

    tables: _Tables = {}
    for name, given in model.streams.items():
        if given.log:
            tables[name] = read_log(with_columns(given.log, given))
        elif given.forecast:
            tables[name] = read_forecast(with_columns(given.forecast, given))
    return tables


def _span(model: Model, tables: _Tables, origin: np.datetime64 | None) -> Span:
    weeks = model.weeks or WEEKS_PER_YEAR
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


def _holidays(model: Model, origin: np.datetime64 | None) -> tuple[int, ...]:
    if not model.holidays:
        return ()
    if origin is None:
        raise InputError(
            "the model has no dates. Give start_date, its first Monday.", ("holidays",)
        )
    days = (np.array(model.holidays, dtype="datetime64[us]") - origin) // np.timedelta64(1, "D")
    return tuple(sorted(set(days.tolist())))


def _stream(
    model: Model,
    name: str,
    table: Log | Intervals | None,
    origin: np.datetime64 | None,
    holidays: tuple[int, ...],
) -> Stream:
    given = model.streams[name]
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
        factor = model.stations[station].time_factor if station and has_work else ONE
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
        work_is_per_item=given.item_seconds is not None,
        volume_factor=given.volume_factor,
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
