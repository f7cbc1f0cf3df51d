"""Computes the costs of one replication: wages, overtime, lateness, waiting and lost arrivals."""

from functools import lru_cache

import numpy as np

from clearsim.scenarios.staffing.model import metrics
from clearsim.scenarios.staffing.model.simulated import Simulated
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.calendar import standing
from clearsim.sim.clock import HOUR, WEEK, WEEKS_PER_YEAR
from clearsim.sim.scoring.span import Span
from clearsim.sim.scoring.staff import overtime


def of(run: Simulated) -> list[float]:
    """Give the yearly total, its parts as in `metrics.COSTS`, and the simulated days' cost."""
    site, model = run.site, run.site.model
    decisions, extra_pay, waiting, lost = run.plan.decisions(site), 0.0, 0.0, 0.0
    if metrics.has_overtime(model):
        extra_pay = float(overtime_hours(run) @ site.overtime_wages) * WEEKS_PER_YEAR
    if any(rates := [station.waiting_cost for station in model.stations.values()]):
        waiting = float(run.waits.item_ticks @ rates) / HOUR * run.per_year
    if any(rates := [stream.lost_cost for stream in model.streams.values()]):
        gone = run.workload.stream[run.leavers_who("came_back", False)]
        lost = float(np.take(rates, gone).sum()) * run.per_year
    others = [*(run.risk()[1].sum(axis=1) * run.per_year).tolist(), extra_pay, waiting, lost]
    wages = float(run.plan.workers.ravel() @ site.salaries.ravel())
    pay = run.plan.by_day.pay if run.plan.by_day else 0.0
    parts = [wages + pay * site.per_year, *others, float(decisions @ site.linear["resource_cost"])]
    run_cost = float(decisions @ site.linear["run_cost"]) + pay + sum(others) / site.per_year
    return [sum(parts), *parts, run_cost]


def overtime_hours(run: Simulated) -> Floats:
    """Return each pool's hours of overtime a week."""
    span = Span(run.path.span.start, run.path.until)
    return overtime(run.roster, run.schedule, span) * (run.per_week / HOUR)


def risk_by_shift(run: Simulated) -> Floats:
    """Give the yearly cost of late items (interest, and fraud), by the shift of their arrival.

    A batch belongs in equal parts to the shifts on duty as it arrives, or else to none.
    """
    batches, risk = run.risk()
    if not risk.any():
        return np.zeros((len(risk), len(run.site.floor.shifts) + 1))
    edges, shares = _shift_shares(run.site)
    period = np.searchsorted(edges, run.workload.arrival[batches] % WEEK, side="right") - 1
    by_period = [np.bincount(period, cost, len(edges)) for cost in risk * run.per_year]
    return np.array(by_period) @ shares


@lru_cache(maxsize=2)
def _shift_shares(site: Site) -> tuple[Ints, Floats]:
    """Return the times of the week at which shifts change, and each shift's share from then on."""
    calendars = [standing(shift.windows, 1) for shift in site.floor.shifts]
    edges = np.unique(np.concatenate([[0], *(np.ravel(calendar) for calendar in calendars)]))
    on_duty = [calendar.covers(edges) for calendar in calendars]
    shares = np.column_stack([*on_duty, ~np.any(on_duty, axis=0)])  # The last is for no shift.
    return edges, shares / shares.sum(axis=1, keepdims=True)
