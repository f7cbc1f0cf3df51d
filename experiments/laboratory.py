"""A hospital laboratory, built on clearsim's public layers alone."""

import numpy as np
import pandas as pd
from optuna.distributions import IntDistribution

from clearsim import io, sim
from clearsim.scenarios import DrawsOnce, Outcome, Scenario, WritesTables

STARTS = {"early": 6, "middle": 10, "late": 14}  # the hours at which the 8-hour shifts start
SHIFTS = tuple(
    sim.Shift(name, sim.daily(range(7), hour * sim.HOUR, (hour + 8) * sim.HOUR))
    for name, hour in STARTS.items()
)
FLOOR = sim.Floor((sim.Station("bench"),), (sim.Pool("technicians", (0,)),), SHIFTS)
NETWORK = sim.Network((sim.Step("test", station=0),))


class Laboratory(Scenario, DrawsOnce, WritesTables):
    class Model(io.Settings):
        rounds: io.TableFile  # a row for each ward: when it sends samples, and how many a day
        test_seconds: io.Random
        promised: io.Duration
        salary: float

    def __init__(self, model):
        super().__init__(model)
        table = io.read_table(model.rounds, ["ward", "from", "to", "samples"])
        self.wards = table.ids("ward")
        hours = zip(table.times_of_day("from"), table.times_of_day("to"), strict=True)
        windows = [sim.daily(range(7), int(start), int(end)) for start, end in hours]
        self.streams = [
            sim.Stream(ward, 0, (sim.Arrivals(own, samples),), work_seconds=model.test_seconds)
            for ward, own, samples in zip(
                self.wards, windows, table.numbers("samples"), strict=True
            )
        ]

    def space(self):
        return {name: IntDistribution(0, 8) for name in STARTS}

    def draw(self, replication):
        """All plans meet the same week of samples."""
        return sim.draw_workload(NETWORK, self.streams, 1, replication.seeds), replication.seeds

    def simulate(self, plan, path):
        return self.observe(plan, path).metrics

    def observe(self, plan, path):
        workload, seeds = path
        roster = sim.draw_roster(FLOOR, np.array([[plan[name] for name in STARTS]]), 2, seeds)
        finish = sim.schedule(workload, roster).finish
        late = finish - workload.arrival[workload.batch] > self.model.promised
        by_ward = np.bincount(workload.stream[workload.batch], late, len(self.wards))
        cost = self.model.salary * sum(plan.values())
        return Outcome({"total_cost": cost, "late_share": late.mean()}, {"late": by_ward})

    def tabulate(self, plan, evaluation):
        late = {"ward": self.wards, "late_a_week": evaluation.tallies["late"]}
        return {"late_by_ward": pd.DataFrame(late)}
