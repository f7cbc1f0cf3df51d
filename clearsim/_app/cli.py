"""Defines the command line. Each command imports what it needs, so that --help is quick."""

import gc
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from clearsim._app.report.printable import printable
from clearsim._version import __version__

if TYPE_CHECKING:
    from clearsim._app.experiment.document import Document
    from clearsim.io.tables.source import TableFile

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_STATUS = {"done": 0, "failed": 1, "infeasible": 3}
_RESUMABLE = "Stopped. Run the same command again to resume."

# Garbage is collected after this many new objects. Importing and compiling make millions that stay
# alive, and take a fifth longer at Python's own threshold.
_NEW_OBJECTS = 100_000

_File = Annotated[Path, typer.Argument(metavar="FILE", help="An experiment file.")]
_Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key; the value is YAML."),
]
_Columns = Annotated[
    list[str] | None,
    typer.Option("--columns", metavar="NAME=HEADER", help="Say which header holds a column."),
]
_TableSet = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A table's setting, like date_order=dmy."),
]
_Jobs = Annotated[int | None, typer.Option(min=1, metavar="N", help="Cores to use. Default: all.")]
_Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A dask.distributed scheduler.")
]
_Force = Annotated[bool, typer.Option("--force", help="Overwrite what is there.")]


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    logging.getLogger("clearsim").addHandler(_Notes())
    logging.getLogger("clearsim").setLevel(logging.INFO)
    gc.set_threshold(_NEW_OBJECTS)
    try:
        app()
    finally:
        gc.freeze()  # Otherwise Python would search all libraries for garbage as it exits.


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"clearsim {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Staff and schedule deadline-driven operations by simulation."""


@app.command()
def run(
    file: _File,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: results/NAME-HASH.")
    ] = None,
    assignments: _Set = None,
    jobs: _Jobs = None,
    scheduler: _Scheduler = None,
    force: _Force = False,
) -> None:
    """Run an experiment or a sweep. If it is stopped, the same command resumes it.

    Exit status: 0 done, 1 failed, 2 bad input, 3 no feasible plan was found.
    """
    with _clear_errors(_RESUMABLE):
        document = _document(file, assignments)
        from clearsim._app.api import run_document

        result = run_document(document, out, jobs, scheduler, force, progress=True)
        _show(result.folder)
    raise typer.Exit(_STATUS[result.status])


@app.command()
def check(file: _File, assignments: _Set = None) -> None:
    """Validate an experiment, and say what would run."""
    with _clear_errors():
        from clearsim._app.experiment.prepare import validate
        from clearsim._app.preview import preview

        print(printable(f"{file} is valid.\n{preview(validate(_document(file, assignments)))}"))


@app.command()
def draw(
    file: _File,
    out: Annotated[
        Path | None, typer.Option(metavar="PAGE.html", help="Default: FILE-steps.html, here.")
    ] = None,
    assignments: _Set = None,
    force: _Force = False,
) -> None:
    """Draw a staffing model's network of steps, without running it."""
    with _clear_errors():
        from clearsim._app.draw import draw as draw_model

        out = out or Path(f"{file.stem}-steps.html")
        print(printable(f"{draw_model(_document(file, assignments), out, force)}\nPage: {out}"))


@app.command()
def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Runs or sweeps.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.parquet", help="Default: a folder in results/.")
    ] = None,
    metric: Annotated[str | None, typer.Option(help="Rank by this metric, lowest first.")] = None,
) -> None:
    """Compare runs, and say which differences are more than noise."""
    with _clear_errors():
        from clearsim._app import comparison
        from clearsim._app.report import terminal

        found, summary = comparison.compared(folders, metric)
        table, page = comparison.save(found, summary, out)
        terminal.show(summary)
        print(printable(f"\nTable: {table}\nReport: {page}"))


@app.command()
def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run or a sweep.")],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The .xlsx workbook or .ics calendar to write.")
    ],
    person: Annotated[
        str | None, typer.Option(metavar="NAME", help="For a calendar: only this person's shifts.")
    ] = None,
    force: _Force = False,
) -> None:
    """Write a result's summary, roster and tables as a workbook, or its rota as a calendar."""
    with _clear_errors():
        from clearsim.io.errors import InputError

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


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run or a sweep.")],
) -> None:
    """Write a result's report.html again, as one file that works offline."""
    with _clear_errors():
        from clearsim._app.report.page import write_page
        from clearsim._app.report.stored import read_summary
        from clearsim._app.result import load
        from clearsim._app.results.files import check_replaceable
        from clearsim._app.results.record import Record

        summary, record = read_summary(folder), Record.read(folder)
        if record:
            load(folder)
        else:
            check_replaceable(folder / "report.html")
        write_page(folder / "report.html", summary)
        print(printable(str(folder / "report.html")))


@app.command()
def fit(
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="A log, a report of counts, or an event log.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.yaml", help="Default: LOG-fit.yaml, here.")
    ] = None,
    extends: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The experiment to put the streams in.")
    ] = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="For a log with no stream column.")
    ] = None,
    columns: _Columns = None,
    assignments: _TableSet = None,
    force: _Force = False,
) -> None:
    """Fit streams to a log or a report of counts, or a whole model to an event log."""
    with _clear_errors():
        from clearsim._app.fit import fit as fit_log
        from clearsim._app.report import terminal

        out = out or Path(f"{log.stem}-fit.yaml")
        terminal.show(fit_log(_table(log, columns, assignments), out, extends, stream, force))
        print(printable(f"\nExperiment: {out}\nReport: {out.with_suffix('.html')}"))


@app.command()
def forecast(
    history: Annotated[
        Path, typer.Argument(metavar="HISTORY", help="A log or a report of counts.")
    ],
    weeks: Annotated[int, typer.Option(metavar="N", help="The weeks to forecast.")] = 4,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Parquet, CSV or xlsx. Default: HISTORY-forecast.csv."),
    ] = None,
    start_date: Annotated[
        str | None, typer.Option(metavar="DATE", help="Default: the Monday after the history.")
    ] = None,
    holidays: Annotated[
        list[str] | None,
        typer.Option("--holiday", metavar="DATE", help="A closed day, past or coming."),
    ] = None,
    special_days: Annotated[
        list[str] | None,
        typer.Option("--special-day", metavar="DATE=FACTOR", help="An unusual day's volume."),
    ] = None,
    columns: _Columns = None,
    assignments: _TableSet = None,
    force: _Force = False,
) -> None:
    """Forecast the coming weeks by interval, day and week, each with its 80% range."""
    with _clear_errors():
        from clearsim._app.forecasting import write_forecast
        from clearsim._app.report import terminal

        out = out or Path(f"{history.name.partition('.')[0]}-forecast.csv")
        options = {
            "weeks": weeks,
            "start_date": start_date,
            "holidays": holidays or [],
            "special_days": dict(day.partition("=")[::2] for day in special_days or ()),
        }
        terminal.show(write_forecast(_table(history, columns, assignments), options, out, force)[1])
        print(printable(f"\nTable: {out}\nReport: {out.with_suffix('.html')}"))


@app.command()
def backtest(
    file: _File,
    origins: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Past start dates. Default: all that fit, up to 8."),
    ] = None,
    step: Annotated[
        int | None,
        typer.Option(min=1, metavar="WEEKS", help="Between start dates. Default: model.weeks."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: results/NAME-backtest-HASH.")
    ] = None,
    assignments: _Set = None,
    jobs: _Jobs = None,
    scheduler: _Scheduler = None,
    force: _Force = False,
) -> None:
    """Plan past weeks from the history before them, and replay what really came.

    The same command resumes it. The exit status is that of run.
    """
    with _clear_errors(_RESUMABLE):
        document = _document(file, assignments)
        from clearsim._app.api import run_document
        from clearsim._app.backtest import sweep_of_origins

        as_sweep = partial(sweep_of_origins, origins, step)
        result = run_document(document, out, jobs, scheduler, force, True, as_sweep)
        _show(result.folder)
    raise typer.Exit(_STATUS[result.status])


@app.command()
def validate(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run that replays a log.")],
    actuals: Annotated[
        Path, typer.Argument(metavar="ACTUALS", help="A table with week, and the real metrics.")
    ],
    level: Annotated[float, typer.Option(help="The confidence level.")] = 0.95,
    tolerance: Annotated[
        float | None, typer.Option(min=0, help="An error that is acceptable, like 0.05 for 5%.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: RUN-validation.")
    ] = None,
    columns: _Columns = None,
    assignments: _TableSet = None,
) -> None:
    """Compare a run's weekly metrics with what really happened."""
    with _clear_errors():
        from clearsim._app.report import terminal
        from clearsim._app.validate import validate as validate_run

        out = out or Path(f"{folder if folder.name else folder.resolve()}-validation")
        table = _table(actuals, columns, assignments)
        terminal.show(validate_run(folder, table, out, level, tolerance))
        print(printable(f"\nReport: {out / 'validation.html'}"))


@app.command()
def init(
    example: Annotated[str | None, typer.Argument(help="Leave it out to list them all.")] = None,
    force: _Force = False,
) -> None:
    """List the example experiments, or copy one and its data here."""
    with _clear_errors():
        from clearsim._app import examples

        print(examples.listing() if example is None else examples.copy(example, Path(), force))


@app.command()
def schema() -> None:
    """Print the JSON Schema of experiment files, for an editor."""
    import json

    from clearsim._app.experiment.schema import json_schema

    print(json.dumps(json_schema(), indent=1))


def _document(file: Path, assignments: list[str] | None) -> "Document":
    from clearsim._app.experiment.document import read_document

    document = read_document(file)
    for assignment in assignments or ():
        document = document.with_assignment(assignment)
    return document


def _table(file: Path, columns: list[str] | None, assignments: list[str] | None) -> "TableFile":
    from clearsim._app.experiment.document import Document
    from clearsim._app.experiment.places import Places
    from clearsim.io.settings import parse
    from clearsim.io.tables.source import TableFile

    given: dict[str, list[str]] = {}
    for ours, _, theirs in (column.partition("=") for column in columns or ()):
        is_pair = theirs.startswith("[") and theirs.endswith("]") and "," in theirs
        their_headers = [part.strip() for part in theirs[1:-1].split(",")] if is_pair else [theirs]
        given.setdefault(ours, []).extend(their_headers)
    headers = {ours: headers if len(headers) > 1 else headers[0] for ours, headers in given.items()}
    document = Document({"file": file, "columns": headers}, {})
    for assignment in assignments or ():
        document = document.with_assignment(assignment)
    with Places(document.places).placing():
        return parse(TableFile, document.data)


def _show(folder: Path) -> None:
    from clearsim._app.report import terminal
    from clearsim._app.report.stored import read_summary

    terminal.show(read_summary(folder))
    shown = folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
    print(printable(f"\nResults: {shown}\nReport: {shown / 'report.html'}"))


@contextmanager
def _clear_errors(when_stopped: str = "Stopped.") -> Iterator[None]:
    """Turn the errors that a user can cause into a message and an exit status."""
    from clearsim.io.errors import DISK_FULL, InputError, RunError
    from clearsim.io.notes import once_each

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
        raise typer.Exit(141) from None  # as a shell reports it
    except OSError as error:
        cause = f"cannot write {error.filename or 'the results'}: {error.strerror or error}."
        if error.errno in DISK_FULL:
            cause += " The disk is full. Free some space; the same command then resumes."
        _fail(cause, 1)
    except KeyboardInterrupt:
        print(when_stopped, file=sys.stderr)
        raise typer.Exit(130) from None


def _fail(message: str, status: int) -> NoReturn:
    print(printable(f"error: {message}"), file=sys.stderr)
    raise typer.Exit(status)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "read" if record.levelno == logging.INFO else "note"
        print(printable(f"{kind}: {record.getMessage()}"), file=sys.stderr)
