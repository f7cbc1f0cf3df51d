"""Defines the command line. Each command imports what it needs, so that --help is quick."""

import gc
import json
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

from typer import Argument, Exit, Option, Typer

from clearsim._app.report.terminal import printable, show
from clearsim._version import __version__
from clearsim.io.errors import DISK_FULL, InputError, RunError
from clearsim.io.notes import once_each

if TYPE_CHECKING:
    from clearsim._app.experiment.document import Document
    from clearsim._app.result import Result
    from clearsim.io.tables.source import TableFile

app = Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_EXIT_STATUS = {"done": 0, "failed": 1, "infeasible": 3}
_RESUMABLE = ("run", "backtest")

# Garbage is collected after this many new objects. Importing and compiling make millions that stay
# alive, and would take a fifth longer at Python's default.
_GC_THRESHOLD = 100_000

_File = Annotated[Path, Argument(metavar="FILE", help="An experiment file.")]
_Folder = Annotated[Path, Argument(metavar="DIR", help="The results of a run or a sweep.")]
_Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a dotted key; the value is YAML."),
]
_Columns = Annotated[
    list[str] | None,
    Option("--columns", metavar="NAME=HEADER", help="Say which header holds a column."),
]
_TableSet = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A table's setting, like date_order=dmy."),
]
_Jobs = Annotated[int | None, Option(min=1, metavar="N", help="Cores to use. Default: all.")]
_Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A dask.distributed scheduler.")]
_Force = Annotated[bool, Option("--force", help="Overwrite what is there.")]


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    logging.getLogger("clearsim").addHandler(_NotePrinter())
    logging.getLogger("clearsim").setLevel(logging.INFO)
    gc.set_threshold(_GC_THRESHOLD)
    try:
        app()
    finally:
        gc.freeze()  # Otherwise Python would search all libraries for garbage as it exits.


@contextmanager
def _reporting_errors(command: str) -> Iterator[None]:
    """Turn the errors that a user can cause into a message and an exit status."""
    try:
        with once_each():
            yield
    except InputError as error:
        _fail(str(error), 2)
    except RunError as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("there is not enough memory. Use fewer --jobs, or a smaller model.", 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise Exit(141) from None  # the status that a shell reports for SIGPIPE
    except OSError as error:
        cause = f"cannot write {error.filename or 'the results'}: {error.strerror or error}."
        if error.errno in DISK_FULL:
            cause += " The disk is full. Free some space; the same command then resumes."
        _fail(cause, 1)
    except KeyboardInterrupt:
        resume = " Run the same command again to resume." if command in _RESUMABLE else ""
        print(f"Stopped.{resume}", file=sys.stderr)
        raise Exit(130) from None


def _command(function: Callable[..., None]) -> Callable[..., None]:
    return app.command()(_reporting_errors(function.__name__)(function))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"clearsim {__version__}")
        raise Exit


@app.callback()
def _about(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Staff and schedule deadline-driven operations by simulation."""


@_command
def run(
    file: _File,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: results/NAME-HASH.")] = None,
    assignments: _Set = None,
    jobs: _Jobs = None,
    scheduler: _Scheduler = None,
    force: _Force = False,
) -> None:
    """Run an experiment or a sweep. If it is stopped, the same command resumes it.

    Exit status: 0 done, 1 failed, 2 bad input, 3 no feasible plan was found.
    """
    from clearsim._app.api import run_document

    _finish(run_document(_document(file, assignments), out, jobs, scheduler, force, progress=True))


@_command
def check(file: _File, assignments: _Set = None) -> None:
    """Validate an experiment, and say what would run."""
    from clearsim._app.experiment.prepare import validate
    from clearsim._app.preview import preview

    print(printable(f"{file} is valid.\n{preview(validate(_document(file, assignments)))}"))


@_command
def draw(
    file: _File,
    out: Annotated[
        Path | None, Option(metavar="PAGE.html", help="Default: FILE-steps.html, here.")
    ] = None,
    assignments: _Set = None,
    force: _Force = False,
) -> None:
    """Draw a staffing model's network of steps, without running it."""
    from clearsim._app.draw import draw as draw_model

    out = out or Path(f"{file.stem}-steps.html")
    print(printable(f"{draw_model(_document(file, assignments), out, force)}\nPage: {out}"))


@_command
def compare(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Runs or sweeps.")],
    out: Annotated[
        Path | None, Option(metavar="FILE.parquet", help="Default: a folder in results/.")
    ] = None,
    metric: Annotated[str | None, Option(help="Rank by this metric, lowest first.")] = None,
) -> None:
    """Compare runs, and say which differences are more than noise."""
    from clearsim._app import comparison

    summary, table, page = comparison.save(comparison.compare(folders, metric=metric), out)
    show(summary, table=table, report=page)


@_command
def export(
    folder: _Folder,
    out: Annotated[
        Path, Option(metavar="FILE", help="The .xlsx workbook or .ics calendar to write.")
    ],
    person: Annotated[
        str | None, Option(metavar="NAME", help="For a calendar: only this person's shifts.")
    ] = None,
    force: _Force = False,
) -> None:
    """Write a result's summary, roster and tables as a workbook, or its rota as a calendar."""
    if out.suffix.lower() == ".ics":
        from clearsim._app.calendars import export as write_calendar

        write_calendar(folder, out, person, force)
        print(printable(f"Calendar: {out}"))
        return
    if person is not None:
        raise InputError("this is only for a calendar. Name an .ics file.", place="--person")
    from clearsim._app.workbook import export as write_workbook

    write_workbook(folder, out, force)
    print(printable(f"Workbook: {out}"))


@_command
def report(folder: _Folder) -> None:
    """Write a result's report.html again, as one file that works offline."""
    from clearsim._app.report.page import write_page
    from clearsim._app.report.stored import read_summary
    from clearsim._app.result import load
    from clearsim._app.results.files import check_replaceable
    from clearsim._app.results.record import Record

    summary, record = read_summary(folder), Record.read(folder)
    if record:
        load(folder)  # This refuses a run that is unfinished or damaged.
    else:
        check_replaceable(folder / "report.html")
    write_page(folder / "report.html", summary)
    print(printable(str(folder / "report.html")))


@_command
def fit(
    log: Annotated[
        Path, Argument(metavar="LOG", help="A log, a report of counts, or an event log.")
    ],
    out: Annotated[
        Path | None, Option(metavar="FILE.yaml", help="Default: LOG-fit.yaml, here.")
    ] = None,
    extends: Annotated[
        Path | None, Option(metavar="FILE", help="The experiment to put the streams in.")
    ] = None,
    stream: Annotated[
        str | None, Option(metavar="NAME", help="For a log with no stream column.")
    ] = None,
    columns: _Columns = None,
    assignments: _TableSet = None,
    force: _Force = False,
) -> None:
    """Fit streams to a log or a report of counts, or a whole model to an event log."""
    from clearsim._app.fit import fit as fit_log

    out = out or Path(f"{log.stem}-fit.yaml")
    summary = fit_log(_table(log, columns, assignments), out, extends, stream, force)
    show(summary, experiment=out, report=out.with_suffix(".html"))


@_command
def forecast(
    history: Annotated[Path, Argument(metavar="HISTORY", help="A log or a report of counts.")],
    weeks: Annotated[int, Option(metavar="N", help="The weeks to forecast.")] = 4,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Parquet, CSV or xlsx. Default: HISTORY-forecast.csv."),
    ] = None,
    start_date: Annotated[
        str | None, Option(metavar="DATE", help="Default: the Monday after the history.")
    ] = None,
    holidays: Annotated[
        list[str] | None, Option("--holiday", metavar="DATE", help="A closed day, past or coming.")
    ] = None,
    special_days: Annotated[
        list[str] | None,
        Option("--special-day", metavar="DATE=FACTOR", help="An unusual day's volume."),
    ] = None,
    columns: _Columns = None,
    assignments: _TableSet = None,
    force: _Force = False,
) -> None:
    """Forecast the coming weeks by interval, day and week, each with its 80% range."""
    from clearsim._app.forecasting import write_forecast

    out = out or Path(f"{history.name.partition('.')[0]}-forecast.csv")
    options = {
        "weeks": weeks,
        "start_date": start_date,
        "holidays": holidays or [],
        "special_days": dict(day.partition("=")[::2] for day in special_days or ()),
    }
    _, summary = write_forecast(_table(history, columns, assignments), options, out, force)
    show(summary, table=out, report=out.with_suffix(".html"))


@_command
def backtest(
    file: _File,
    origins: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Past start dates. Default: all that fit, up to 8."),
    ] = None,
    step: Annotated[
        int | None, Option(min=1, metavar="WEEKS", help="Weeks between them. Default: model.weeks.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: results/NAME-backtest-HASH.")
    ] = None,
    assignments: _Set = None,
    jobs: _Jobs = None,
    scheduler: _Scheduler = None,
    force: _Force = False,
) -> None:
    """Plan past weeks from the history before them, and replay what really came.

    The same command resumes it. The exit status is that of run.
    """
    from clearsim._app.api import run_document
    from clearsim._app.backtest import sweep_of_origins

    document, as_sweep = _document(file, assignments), partial(sweep_of_origins, origins, step)
    _finish(run_document(document, out, jobs, scheduler, force, progress=True, prepare=as_sweep))


@_command
def validate(
    folder: Annotated[Path, Argument(metavar="RUN", help="A run that replays a log.")],
    actuals: Annotated[
        Path, Argument(metavar="ACTUALS", help="A table with week, and the real metrics.")
    ],
    level: Annotated[float, Option(help="The confidence level.")] = 0.95,
    tolerance: Annotated[
        float | None, Option(min=0, help="An error that is acceptable, like 0.05 for 5%.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: RUN-validation.")] = None,
    columns: _Columns = None,
    assignments: _TableSet = None,
) -> None:
    """Compare a run's weekly metrics with what really happened."""
    from clearsim._app.validate import validate as validate_run

    out = out or Path(f"{folder if folder.name else folder.resolve()}-validation")
    summary = validate_run(folder, _table(actuals, columns, assignments), out, level, tolerance)
    show(summary, report=out / "validation.html")


@_command
def init(
    example: Annotated[str | None, Argument(help="Leave it out to list them all.")] = None,
    force: _Force = False,
) -> None:
    """List the example experiments, or copy one and its data here."""
    from clearsim._app import examples

    print(examples.listing() if example is None else examples.copy(example, Path(), force))


@_command
def schema() -> None:
    """Print the JSON Schema of experiment files, for an editor."""
    from clearsim._app.experiment.schema import json_schema

    print(json.dumps(json_schema(), indent=1))


def _document(file: Path, assignments: list[str] | None) -> "Document":
    from clearsim._app.experiment.document import read_document

    document = read_document(file)
    for assignment in assignments or ():
        document = document.with_assignment(assignment)
    return document


def _table(file: Path, columns: list[str] | None, assignments: list[str] | None) -> "TableFile":
    """Give a table's settings from the options `--columns` and `--set`."""
    from clearsim._app.experiment.document import Document
    from clearsim.io.settings import parse
    from clearsim.io.tables.source import TableFile

    given: dict[str, list[str]] = {}
    for name, _, header in (column.partition("=") for column in columns or ()):
        is_list = header.startswith("[") and header.endswith("]") and "," in header
        listed = [part.strip() for part in header[1:-1].split(",")] if is_list else [header]
        given.setdefault(name, []).extend(listed)
    headers = {name: listed if len(listed) > 1 else listed[0] for name, listed in given.items()}
    document = Document({"file": file, "columns": headers})
    for assignment in assignments or ():
        document = document.with_assignment(assignment)
    with document.places.placing():
        return parse(TableFile, document.data)


def _finish(result: "Result") -> NoReturn:
    """Print a run's summary, and exit with its status."""
    from clearsim._app.report.stored import read_summary

    folder = result.folder
    shown = folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
    show(read_summary(folder), results=shown, report=shown / "report.html")
    raise Exit(_EXIT_STATUS[result.status])


def _fail(message: str, status: int) -> NoReturn:
    print(printable(f"error: {message}"), file=sys.stderr)
    raise Exit(status)


class _NotePrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "read" if record.levelno == logging.INFO else "note"
        print(printable(f"{kind}: {record.getMessage()}"), file=sys.stderr)
