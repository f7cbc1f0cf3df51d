"""Staffs a call center by the Erlang A formula (the M/M/n+M queue), as a baseline for a backtest.
Each period, of at most an hour, is taken as a queue in steady state at its mean forecast."""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from clearsim.scenarios.solver.matrix import Program
from clearsim.scenarios.staffing.model.load import capacity, expected_load
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import MINUTE
from clearsim.sim.drawing.streams import Stream
from clearsim.sim.scoring.span import ratio

_LONG_PATIENCE = 1000  # At a patience of this many handle times, Erlang A is in effect Erlang C.
_COVERING_SECONDS = 20  # the time limit of the integer program that chooses the shifts
_COVERING_GAP = 0.001


class Queue(NamedTuple):
    """One station by itself. The arrays have an entry for each period of the run."""

    deadline: int  # the index of its deadline in the model
    pool: int  # the index of the pool, or kind of worker, that serves it
    arrivals: Floats  # per minute
    handle_minutes: Floats
    patience_minutes: Floats
    within_minutes: float

    def level(self, agents: Floats) -> Floats:
        """Give the share of calls answered in time. A caller who hangs up counts as late.

        This integrates the density of the virtual wait in the M/M/n+M queue. The incomplete gamma
        functions of that integral are written as Kummer's function, which does not underflow.
        `waiting` is the chance of a wait, and `in_time` that of a wait that ends in a timely
        answer. Both are divided by the chance that exactly one agent is free.
        """
        load = self.arrivals * self.handle_minutes
        shape = agents * self.patience_minutes / self.handle_minutes  # services per patience
        scale = self.arrivals * self.patience_minutes  # arrivals per mean patience
        time = self.within_minutes / self.patience_minutes
        decay = scale * np.exp(-time)
        with np.errstate(all="ignore"):  # with no agents or far too few, the level is 0
            # Erlang B for one agent fewer, which is the chance that all others are busy.
            busy = np.exp(special.xlogy(agents - 1, load) - load - special.gammaln(agents))
            busy /= special.gammaincc(agents, load)
            waiting = scale / shape * special.hyp1f1(1, shape + 1, scale)
            late = special.hyp1f1(1, shape + 2, decay) * np.exp(scale - decay - (shape + 1) * time)
            in_time = scale / (shape + 1) * (special.hyp1f1(1, shape + 2, scale) - late)
            level = (1 + busy * in_time) / (1 + busy * waiting)
        return np.asarray(np.nan_to_num(level).clip(0, 1))

    def needs(self, target: float) -> Floats:
        """Give the fewest agents with which each period reaches the target."""
        agents = np.floor(target * self.arrivals * self.handle_minutes)
        while (is_short := (self.arrivals > 0) & (self.level(agents) < target - 1e-9)).any():
            agents += is_short
        return np.asarray(agents)


def queues(site: Site) -> list[Queue]:
    """Split the model into separate queues, or return none if Erlang A does not apply.

    It applies if each batch has one task, which must start within a time. A station is served by
    the first pool that lists it first, with no help from others.
    """
    steps, deadlines = site.network.steps, list(site.model.deadlines.values())
    main_stations = [pool.stations[0] for pool in site.floor.pools]
    load, minutes = expected_load(site), site.periods.length // MINUTE
    found: list[Queue] = []
    for first_step in dict.fromkeys(stream.first_step for stream in site.streams):
        step = steps[first_step]
        if step.onward or step.deadline is None or step.station not in main_stations:
            return []
        deadline, pool = deadlines[step.deadline], main_stations.index(step.station)
        limits_wait = deadline.within is not None and deadline.measured_at == "start"
        if not limits_wait or any(it.pool == pool for it in found):
            return []
        streams = [n for n, stream in enumerate(site.streams) if stream.first_step == first_step]
        work, batches = (
            it.reshape(-1, minutes).sum(axis=1)
            for it in (load.by_station[step.station], load.batches[streams].sum(axis=0))
        )
        handle = np.tile(np.maximum(ratio(work, batches), 1e-6), site.weeks)
        given = [step.patience_seconds or site.streams[n].patience_seconds for n in streams]
        patience = np.average(
            [0 * handle + it.expected() / 60 if it else _LONG_PATIENCE * handle for it in given],
            axis=0,
            weights=load.batches[streams].sum(axis=1) + 1e-9,
        )
        arrivals = np.sum([_arrivals(site, site.streams[n]) for n in streams], axis=0) / minutes
        within = (deadline.within or 0) / MINUTE
        found.append(Queue(step.deadline, pool, arrivals, handle, patience, within))
    return found


def counts(site: Site, separate: list[Queue], workers: Ints) -> Floats:
    """Give the batches that are due and late under this roster, by deadline and period."""
    due_and_late = np.zeros((len(site.model.deadlines), site.by_date.periods.size, 2))
    for queue in separate:
        agents = workers[queue.pool] @ site.by_date.duty * capacity(site.floor.pools[queue.pool])
        due = queue.arrivals * site.periods.length / MINUTE
        due_and_late[queue.deadline] += np.column_stack([due, due * (1 - queue.level(agents))])
    return due_and_late


def roster(site: Site, separate: list[Queue]) -> Ints | None:
    """Give the cheapest shifts with which every period reaches its deadline's highest target.

    Of the model's rules, this heeds only the limits on each shift's workers.
    """
    workers, deadlines = site.least.copy(), list(site.model.deadlines.values())
    for queue in separate:
        deadline, pool = deadlines[queue.deadline], queue.pool
        targets = [share for share, _ in deadline.levels]
        targets += [] if deadline.max_late is None else [1 - deadline.max_late]
        if not targets:
            return None
        duty = site.by_date.duty.T * capacity(site.floor.pools[pool])
        needs = queue.needs(max(targets)) * (duty @ site.caps[pool] > 0)  # 0 if no shift covers it
        solution, solved = Program(
            site.salaries[pool] + 1e-6,  # so that unpaid workers are minimized too
            sparse.csr_array(duty),
            (needs, needs + np.inf),
            (site.least[pool].astype(float), site.caps[pool].astype(float)),
            whole=duty.shape[1],
        ).solve(_COVERING_SECONDS, mip_rel_gap=_COVERING_GAP)
        if not solved.has_solution:
            return None
        workers[pool] = solution.round()
    return workers


def _arrivals(site: Site, stream: Stream) -> Floats:
    """Return a stream's mean arrivals in each period, by integrating its stepwise arrival rate."""
    windows, periods = stream.timetable(site.weeks), site.by_date.periods
    edges = np.arange(periods.size + 1) * periods.length
    rates = windows.batches / (windows.ends - windows.starts) * stream.volume_factor.expected()
    times, pos = np.unique(np.concatenate([[0], windows.starts, windows.ends]), return_inverse=True)
    rate = np.cumsum(np.bincount(pos[1:], np.append(rates, -rates), len(times)))
    cumulative = np.append(0, np.cumsum(rate[:-1] * np.diff(times)))
    return np.asarray(np.diff(np.interp(edges, times, cumulative)).round(6).clip(min=0))
