"""Implements `clearsim backtest`, which plans from past dates (origins) and replays real demand."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from clearsim._app.api import run_document
from clearsim._app.experiment.document import Document, open_document
from clearsim._app.experiment.experiment import Experiment, Sweep
from clearsim._app.experiment.prepare import reopen, validate
from clearsim._app.experiment.snapshot import Snapshot
from clearsim._app.report.stored import notes_table
from clearsim._app.result import Result
from clearsim.io import notes
from clearsim.io.errors import InputError
from clearsim.io.summary import Summary
from clearsim.scenarios.staffing.backtest import replay, report
from clearsim.scenarios.staffing.backtest.origins import origins as choose_origins
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.staffing.scenario import Staffing
from clearsim.scenarios.values import Tables

_LEAST_RACE = 56  # This many replications can still show that limits hold in 90% of runs.
_JOINED = ("plan", "resources", "rules", "outlook", "daily")  # the tables kept from each origin
_COLUMNS = ["origin", "deadline", "promised", "low", "high", "actual", "run_cost"]


def backtest(
    experiment: str | os.PathLike[str] | Mapping[str, Any],
    *,
    origins: int | None = None,
    step: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
) -> Result:
    """Plan past weeks from the rows before them, replay what really came, and return the tables.

    The arguments that are not listed are those of `run`.

    Args:
        experiment: A staffing experiment in which a stream has a `history`.
        origins: How many past periods of `model.weeks` weeks. Default: as many as fit, up to 8.
        step: The weeks from one origin to the next. Default: `model.weeks`.

    Raises:
        InputError: The experiment is invalid, or its history is too short.
    """
    document, folder = open_document(experiment, overrides or {}), Path(out) if out else None
    as_sweep = partial(sweep_of_origins, origins, step)
    return run_document(document, folder, jobs, scheduler, force, progress, as_sweep)


def sweep_of_origins(
    count: int | None, step: int | None, document: Document, counting: Callable[[int], None]
) -> Sweep:
    """Turn the experiment into a sweep over past start dates, which are called origins."""
    for name, value in (("origins", count), ("step", step)):
        if value is not None and value < 1:
            raise InputError("expected at least 1.", place=name)
    if document.value("model.rota") is not None:  # Its people and leave do not apply to the past.
        document = document.with_value("model.rota", None, "")
    with document.places.placing():
        if document.value("optimize.vary"):
            raise InputError("a backtest cannot vary settings. Fix them.", ("optimize", "vary"))
        if document.data.get("sweep"):
            raise InputError("a backtest cannot have a sweep. Add --set sweep=null.", ("sweep",))
        experiment = validate(document)
        assert isinstance(experiment, Experiment)
        dates = choose_origins(_site(experiment), count, step)
    if experiment.optimize and not experiment.optimize.budget and experiment.budget.race:
        # Each origin is a search, so halve `decide` (the replications for a promising plan) and
        # quarter `race` (the search's whole sample).
        usual = experiment.budget
        smaller = {"decide": -(-usual.decide // 2), "race": max(usual.race // 4, _LEAST_RACE)}
        document = document.with_value("optimize.budget", smaller, "")
    swept = {"model.start_date": list(map(str, dates))}
    with notes.collecting():  # Each origin's own report shows these notes.
        sweep = validate(Document(document.data | {"sweep": swept}, document.places), counting)
    assert isinstance(sweep, Sweep)
    return replace(
        sweep,
        name=f"{sweep.name}-backtest",
        tables=_JOINED,
        searches_by_auto=False,  # so that no origin's plan depends on another's
        identity=Snapshot({"backtest": sweep.identity}).digest,
        conclude=partial(_replayed, sweep, experiment),
    )


def _site(experiment: Experiment) -> Site:
    scenario = experiment.scenario.scenario
    if not isinstance(scenario, Staffing) or not scenario.site.projections:
        cause = "a backtest needs a staffing model in which a stream has a history."
        raise InputError(cause, ("model", "streams"))
    if not scenario.model.deadlines:
        cause = "a backtest compares the share that is on time, so it needs a deadline."
        raise InputError(cause, ("model", "deadlines"))
    return scenario.site


def _replayed(
    sweep: Sweep, whole: Experiment, joined: Tables, counting: Callable[[int], None]
) -> tuple[Tables, Summary]:
    """Replay each origin's plan. Notes are given once, for the whole history."""
    found, runs = [], joined["runs"]
    for number in runs.loc[runs["status"] != "failed", "point"]:
        counting(number)
        point = sweep.points[number]
        with notes.collecting():
            site = _site(reopen(point.snapshot, point.digest))
        planned = {name: table[table["point"] == number] for name, table in joined.items()}
        found.append(replay.compare(site, planned, whole.request))
    tables = dict(joined)
    for name in ("backtest", "backtest_daily"):
        parts = [it[name] for it in found] or [pd.DataFrame(columns=_COLUMNS)]
        tables[name] = pd.concat(parts, ignore_index=True)
    tables["notes"] = notes_table(whole.notes)
    return tables, report.summarize(tables)
