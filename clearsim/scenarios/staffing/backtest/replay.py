"""Runs one origin (past Monday) of a backtest: simulates the plan made then on the arrivals that
really came, and compares the service level with the promised one and with Erlang A's."""

from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clearsim.io.notes import collecting
from clearsim.io.tables.source import TableBefore
from clearsim.scenarios.staffing.backtest import erlang
from clearsim.scenarios.staffing.model import settings
from clearsim.scenarios.staffing.model.paths import draw_path
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.site import Site, build
from clearsim.scenarios.staffing.report.timetables import by_day
from clearsim.scenarios.values import Request, Tables
from clearsim.sim.arrays import Floats
from clearsim.sim.drawing.roster import MAX_WEEKS
from clearsim.sim.seeds import Seeds

_TASKS = {"compiled": 2_000_000, "salabim": 50_000}  # the tasks simulated for each plan
_MOST_RUNS = 40
_FORECAST_KEYS = ("history", "volume_factor", "forecast_error", "trend", "season")


class _Replayed(NamedTuple):
    counts: Floats  # by deadline and day: the items that were due, and those that were late
    run_cost: float


def compare(site: Site, planned: Tables, request: Request) -> Tables:
    """Give one origin's rows of the backtest's tables. `planned` has its planning run's tables."""
    assert site.origin is not None
    plan, real, queues = _plan(site, planned), _with_real_arrivals(site), erlang.queues(site)
    replayed = _replay(real, plan, site.weeks, request)
    unknown = _Replayed(replayed.counts * np.nan, np.nan)
    by_erlang = by_day(erlang.counts(site, queues, plan.workers), site.weeks)
    workers = erlang.roster(site, queues) if queues else None
    erlang_replayed = unknown
    if workers is not None:
        erlang_replayed = _replay(real, replace(plan, workers=workers), site.weeks, request)
    names = pd.Series(list(site.model.deadlines), dtype="str")
    promises = planned["outlook"].set_index("deadline").reindex(names)
    overall = pd.DataFrame({
        "origin": site.origin,
        "deadline": names,
        "promised": promises["service_level"].to_numpy(),
        "low": promises["low"].to_numpy(),
        "high": promises["high"].to_numpy(),
        "actual": _on_time_share(replayed.counts.sum(axis=1)),
        "run_cost": replayed.run_cost,
        "verdict": planned["runs"]["verdict"].iloc[0],
        "erlang_promised": _on_time_share(by_erlang.sum(axis=1)),
        "erlang_plan_actual": _on_time_share(erlang_replayed.counts.sum(axis=1)),
        "erlang_plan_run_cost": erlang_replayed.run_cost,
    })  # fmt: skip
    dates = site.origin + np.arange(7 * site.weeks).astype("timedelta64[D]")
    days = pd.MultiIndex.from_product([names, dates], names=["deadline", "date"])
    expected = planned["daily"].set_index(["deadline", "date"]).reindex(days)
    daily = pd.DataFrame({
        "promised": expected["service_level"],
        "actual": _on_time_share(replayed.counts).ravel(),
        "erlang_promised": _on_time_share(by_erlang).ravel(),
        "forecast_items": expected["items"].fillna(0),
        "actual_items": replayed.counts[..., 0].ravel(),
    }).reset_index()  # fmt: skip
    daily.insert(0, "origin", site.origin)
    has_items = daily["forecast_items"] + daily["actual_items"] > 0
    return {"backtest": overall, "backtest_daily": daily[has_items]}


def _plan(site: Site, planned: Tables) -> Plan:
    """Rebuild the plan from the tables of its run."""
    discipline, move_rule = (
        [rule.name for rule in getattr(site.model, key)].index(planned["rules"][key].iloc[0])
        for key in ("discipline", "move_rule")
    )
    workers = planned["plan"]["workers"].to_numpy().reshape(site.caps.shape)
    counts = tuple(planned["resources"]["count"].tolist())
    return Plan(workers, discipline, move_rule, counts=counts)


def _with_real_arrivals(site: Site) -> Site:
    """Give the model with each stream's history as a log to replay, in place of a forecast. If the
    plan was judged in steady state, the real week before the origin is the warm-up."""
    model = site.model
    assert model.start_date is not None
    streams, end = dict(model.streams), model.start_date + timedelta(weeks=site.weeks)
    for name, projection in site.projections.items():
        given = streams[name]
        assert given.history is not None
        rows = "intervals" if projection.rows.interval else "batches"
        table: dict[str, Any] = dict(given.history) | {"rows": rows, "before": end}
        cleared: tuple[str, ...] = _FORECAST_KEYS
        if projection.history.timed.any():
            cleared += ("work_factor",)
        keys = {key: getattr(given, key) for key in given.model_fields_set.difference(cleared)}
        keys["log"] = TableBefore.model_construct(**table)
        streams[name] = settings.Stream.model_construct(**keys)
    model = model.model_copy(update={"streams": streams})
    if site.may_warm_up:
        earlier = {"start_date": end - timedelta(weeks=site.weeks + 1), "weeks": site.weeks + 1}
        model = model.model_copy(update=earlier | {"warm_up": 1})
    with collecting():  # The notes are dropped, as they would be about the rows of other weeks.
        real = build(model)
    # Counts by interval would otherwise repeat in weeks that the table has no rows for.
    unrepeated = (
        replace(it, forecast=it.forecast._replace(weeks=it.forecast.weeks + MAX_WEEKS))
        if it.forecast and it.name in site.projections
        else it
        for it in real.streams
    )
    return replace(real, streams=tuple(unrepeated))


def _replay(real: Site, plan: Plan, weeks: int, request: Request) -> _Replayed:
    """Simulate the real weeks, averaging over what the data omits, such as exact arrival times."""
    engine = "salabim" if real.has_python_rule else request.engine
    count = int(np.clip(_TASKS[engine] / max(real.tasks, 1), 1, _MOST_RUNS))
    counts, costs = [], []
    for number in range(count if real.is_random() else 1):
        path = draw_path(real, Seeds(request.seed, ("replay", number)))
        run = Run(real, plan, path, engine, (), real.by_date.periods)
        counts.append(by_day(run.lateness.by_period, real.weeks)[:, -7 * weeks :])
        costs.append(run.metrics()["run_cost"])
    return _Replayed(np.mean(counts, axis=0), float(np.mean(costs)))


def _on_time_share(counts: Floats) -> Floats:
    due, late = counts[..., 0], counts[..., 1]
    return np.asarray(1 - late / np.where(due > 0, due, np.nan))
