"""Implements `clearsim forecast`: from past arrivals, it writes a table and charts of the coming
weeks' volume for each stream (source of arrivals)."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from clearsim._app.experiment.document import plain
from clearsim._app.flags import in_flags
from clearsim._app.report.page import write_page
from clearsim._app.report.stored import Stored, stored
from clearsim._app.results import files
from clearsim.io import notes
from clearsim.io.errors import InputError
from clearsim.io.settings import Amount, Date, OneOrMore, Settings, parse
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.staffing.intake import forecasting
from clearsim.scenarios.staffing.report.forecasted import forecast_table, summarize

_MOST_STREAMS = 50


class _Options(Settings):
    weeks: int = Field(ge=1, le=forecasting.MOST_WEEKS_AHEAD)
    start_date: Date | None = None
    holidays: OneOrMore[Date] = ()
    special_days: dict[Date, Amount] = {}

    @property
    def factors(self) -> dict[date, float]:
        return self.special_days | dict.fromkeys(self.holidays, 0.0)


def forecast(
    history: str | os.PathLike[str] | Mapping[str, Any],
    *,
    weeks: int = forecasting.DEFAULT_WEEKS,
    start_date: date | str | None = None,
    holidays: Sequence[date | str] = (),
    special_days: Mapping[Any, float] | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> pd.DataFrame:
    """Forecast the coming weeks, and return the table `forecast`.

    Args:
        history: The path of a log or a report of counts, or a dict with `file` and its settings.
        weeks: The number of weeks to forecast.
        start_date: The first Monday. Rows from then on are not read. Default: after the history.
        holidays: Closed days. Past ones stay out of the fit, and coming ones have no arrivals.
        special_days: Factors on the volume of coming days. Past ones stay out of the fit.
        out: A Parquet, CSV or xlsx file to write. A page with charts goes beside it.
        force: Overwrite that file.

    Raises:
        InputError: An argument or the history is invalid.
    """
    source = parse(TableFile, plain(history), ("history",))
    given = {"weeks": weeks, "start_date": start_date, "holidays": holidays}
    given = plain(given | {"special_days": special_days or {}})
    if out is not None:
        return write_forecast(source, given, Path(out), force)[0]
    options = parse(_Options, given)
    projections = _projections(source, options)
    notes.repeat(notes.Note(text, name) for name, it in projections.items() for text in it.findings)
    return _stacked(projections, options)


def write_forecast(
    source: TableFile, given: Mapping[str, Any], out: Path, force: bool
) -> tuple[pd.DataFrame, Stored]:
    options, page = parse(_Options, given), out.with_suffix(".html")
    if out.suffix.lower() not in (".parquet", ".csv", ".xlsx"):
        raise InputError("name a .parquet, .csv or .xlsx file.", place="--out")
    if out.exists() and (out.is_dir() or out.samefile(source.file.name)):
        raise InputError("this is the history, or a folder. Choose another --out.", place=str(out))
    files.check_output(out, files.is_by_clearsim(out), force)
    files.check_replaceable(page)
    with in_flags() as issued:
        projections = _projections(source, options)
    table = _stacked(projections, options)
    title = f"Forecast from {Path(source.file.name).name}"
    summary = stored(summarize(projections, options.factors), title, notes=issued)
    write_page(page, summary)
    _write(table, out)
    return table, summary


def _projections(source: TableFile, options: _Options) -> dict[str, forecasting.Projection]:
    if options.start_date and options.start_date.weekday():
        raise InputError(f"expected a Monday, not a {options.start_date:%A}.", ("start_date",))
    start = None if options.start_date is None else np.datetime64(options.start_date, "us")
    log = forecasting.read_history(source, start)
    if len(log.names) > _MOST_STREAMS:
        cause = f"it has {len(log.names):,} streams, and at most {_MOST_STREAMS} can be forecast."
        raise InputError(cause, place=source.file.name)
    by_stream, refusals = {}, []
    for name in log.names or [""]:
        try:
            projection = forecasting.project(log, name, start, options.weeks, [*options.factors])
            by_stream[name or "arrivals"] = projection
        except InputError as error:
            cause = error.cause
            refusals.append(notes.Note(f'"{name}" is not forecast: {cause}', source.file.name))
    if not by_stream:
        raise InputError(cause, place=source.file.name)
    notes.repeat(refusals)
    return by_stream


def _stacked(projections: Mapping[str, forecasting.Projection], options: _Options) -> pd.DataFrame:
    tables = [forecast_table(name, it, options.factors) for name, it in projections.items()]
    return pd.concat(tables, ignore_index=True)


def _write(table: pd.DataFrame, out: Path) -> None:
    if out.suffix.lower() == ".parquet":
        files.write_table(out, table)
    elif out.suffix.lower() == ".csv":
        files.write_bytes(out, table.to_csv(index=False, float_format="%.3f").encode())
    else:
        with files.writing(out) as file, pd.ExcelWriter(file, engine="openpyxl") as book:
            names = table["stream"].str.replace(r"[\x00-\x1f]", " ", regex=True)
            table.assign(stream=names).to_excel(book, sheet_name="forecast", index=False)
            book.sheets["forecast"].column_dimensions["C"].width = 20
            for cell in book.sheets["forecast"]["A"]:
                cell.data_type = "s"  # so that a name like =1+1 is not a formula
