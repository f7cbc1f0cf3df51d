"""Implements `clearsim validate`, which compares a run's weekly metrics with the actual ones."""

from pathlib import Path

from clearsim._app.flags import in_flags
from clearsim._app.report.page import write_page
from clearsim._app.report.stored import Stored, stored
from clearsim._app.result import load
from clearsim._app.results import files
from clearsim.io.errors import InputError
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.staffing.intake import validation


def validate(
    run: Path, actuals: TableFile, out: Path, level: float, tolerance: float | None
) -> Stored:
    """Write `validation.parquet` and `validation.html` into the folder `out`."""
    if not 0 < level < 1:
        raise InputError(f"expected a share like 0.9, not {level:g}.", place="--level")
    tables = load(run).tables
    if "weekly" not in tables:
        raise InputError("this is not a single staffing run: it has no weeks.", place=str(run))
    with in_flags():
        pairs = validation.paired_weeks(tables["weekly"], actuals)
    verdicts = validation.judge(pairs, level, tolerance)
    found = validation.summarize(pairs, verdicts, "monday" in tables["weekly"])
    summary = stored(found, f"{run.name} beside {Path(actuals.file.name).name}")
    for name in ("validation.parquet", "validation.html"):
        files.check_replaceable(out / name)
    files.write_table(out / "validation.parquet", verdicts)
    write_page(out / "validation.html", summary)
    return summary
