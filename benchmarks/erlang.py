"""The peer of a contact center's search: Erlang's formulas for each queue, and a covering program.

python benchmarks/erlang.py

Each interval gets the agents with which the formula meets its target, for the pool that is at home
at that queue. The cheapest roster with so many is then simulated like any other plan.
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy import linalg, optimize, sparse
from search import cases, judged
from timing import show

from clearsim._app.experiment.document import open_document
from clearsim._app.experiment.prepare import prepare
from clearsim.scenarios.staffing.model import load
from clearsim.scenarios.staffing.model.plans import plan_table
from clearsim.sim import MINUTE

LONGEST_QUEUE = 150
PATIENT = 1e9  # minutes, with which Erlang A is Erlang C
SECONDS = 20  # for each covering program


def erlang_a(agents, rate, minutes, patience, within):
    """Give the share that is answered in time, and the occupancy. Who hangs up is not answered."""
    present = np.arange(1, agents + LONGEST_QUEUE)
    leaving = np.minimum(present, agents) / minutes + np.maximum(present - agents, 0) / patience
    logs = np.append(0, np.cumsum(np.log(rate / leaving)))
    chances = np.exp(logs - np.logaddexp.reduce(logs))
    ahead = agents / minutes + np.arange(LONGEST_QUEUE) / patience  # the rate of moving up
    moves = np.diag(np.append(0, -ahead - 1 / patience)) + np.diag(ahead, -1)
    answered = chances[:agents].sum() + chances[agents:] @ linalg.expm(moves * within)[1:, 0]
    return answered, chances @ np.minimum(np.arange(len(chances)), agents) / agents


def needs(site, station, patience):
    """A day's target is met by meeting it in every interval, as planners do."""
    model, expected, minutes = site.model, load.expected_load(site), site.periods.length // MINUTE
    (at,) = [
        at
        for at, it in enumerate(site.streams)
        if site.network.steps[it.first_step].station == station
    ]
    deadline = list(model.deadlines.values())[
        site.network.steps[site.streams[at].first_step].deadline
    ]
    pool = next(at for at, it in enumerate(site.floor.pools) if it.stations[0] == station)
    most = min((it.share for it in list(model.pools.values())[pool].max_occupancy), default=1)
    target = max(share for share, _ in deadline.levels)
    patience = patience or site.streams[at].patience_seconds.expected() / 60
    rates, work = (
        it.reshape(-1, minutes).mean(axis=1)
        for it in (expected.batches[at], expected.by_station[station])
    )
    found, known = np.zeros(len(rates)), {}
    for period in np.flatnonzero(rates):
        rate, agents = rates[period], int(0.8 * work[period]) + 1
        while (rate, work[period]) not in known:
            level, busy = erlang_a(
                agents, rate, work[period] / rate, patience, deadline.within / MINUTE
            )
            if level >= target and busy <= most:
                known[rate, work[period]] = agents
            agents += 1
        found[period] = known[rate, work[period]]
    return pool, found


def roster(case, patience):
    document = open_document(case.file, {})
    for key, value in case.settings.items():
        document = document.with_assignment(f"{key}={value}")
    site = prepare(document).scenario.scenario.site
    workers = np.zeros(site.caps.shape, dtype=int)
    for station in range(len(site.floor.stations)):
        pool, wanted = needs(site, station, patience)
        cover = optimize.LinearConstraint(sparse.csr_array(site.duty.T), wanted)
        options = {"time_limit": SECONDS}
        workers[pool] = optimize.milp(
            site.salaries[pool], integrality=1, constraints=cover, options=options
        ).x.round()
    return plan_table(site, workers)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        for name, formula in (
            ("contact-center", "C"),
            ("contact-center", "A"),
            ("skills-center", "A"),
        ):
            case, plan = cases(scratch)[name], scratch / f"{name} {formula}.csv"
            roster(case, PATIENT * (formula == "C")).to_csv(plan, index=False)
            cost, held, _ = judged(case, plan, ["total_cost"], plan.with_suffix(""))
            show(
                f"{name}, Erlang {formula}",
                f"{cost:,.0f}, and it {'holds' if held else 'misses a limit'}",
            )
