"""The example emergency department, written anew in SimPy, and the two timed side by side.

python benchmarks/emergency.py
"""

import math
import random
from collections import Counter

import simpy
from timing import EXPERIMENTS, cpu_seconds, show

from clearsim._app.experiment.document import open_document
from clearsim._app.experiment.prepare import prepare

DAY, WEEK = 24 * 60, 7 * 24 * 60
NURSES, DOCTORS, BEDS, WARD = 4, 2, 11, 30
# The same staff around the clock, since a SimPy resource has no shifts.
SETTINGS = {
    "optimize": None,
    "model.shifts": {"all": {"days": "mon-sun", "start": "00:00", "end": "24:00"}},
    "plan": {"nurses": {"all": NURSES}, "doctors": {"all": DOCTORS}},
    "model.resources.beds.count": BEDS,
    "model.resources.ward.count": WARD,
}


class Task:
    def __init__(self, env, priority, stations, minutes):
        self.priority, self.stations, self.minutes = priority, stations, minutes
        self.doctors = stations.count("medicine")
        self.nurses = len(stations) - self.doctors
        self.queued, self.started, self.done = env.now, env.event(), env.event()


class Staff:
    """SimPy cannot wait for two resources at once without holding the first, so this does."""

    def __init__(self, env):
        self.env, self.nurses, self.doctors = env, NURSES, DOCTORS  # who are free
        self.waiting, self.running = [], []

    def dispatch(self):
        """Nurses stay at treatments while there are any, which only orders their own work."""
        for task in sorted(self.waiting, key=lambda task: (task.priority, task.queued)):
            victims = [] if task.priority else self.victims(task)
            nurses, doctors = self.nurses - task.nurses, self.doctors - task.doctors
            for victim in victims:
                nurses, doctors = nurses + victim.nurses, doctors + victim.doctors
            if nurses >= 0 and doctors >= 0:
                for victim in victims:
                    victim.minutes -= self.env.now - victim.began
                    victim.process.interrupt()
                    self.stop(victim)
                    self.waiting.append(victim)
                self.waiting.remove(task)
                self.running.append(task)
                self.nurses, self.doctors = nurses, doctors
                task.began, task.process = self.env.now, self.env.process(self.work(task))
                if not task.started.triggered:
                    task.started.succeed()
                return self.dispatch()
        return None

    def victims(self, task):
        found = []
        for station, free in (("medicine", self.doctors), ("nursing", self.nurses)):
            if not free and not any(station in victim.stations for victim in found):
                busy = [it for it in self.running if it.priority and station in it.stations]
                found += sorted(busy, key=lambda it: it.began)[-1:]
        return found

    def stop(self, task):
        self.running.remove(task)
        self.nurses, self.doctors = self.nurses + task.nurses, self.doctors + task.doctors

    def work(self, task):
        try:
            yield self.env.timeout(task.minutes)
        except simpy.Interrupt:
            return
        self.stop(task)
        task.done.succeed()
        self.dispatch()

    def ask(self, priority, stations, minutes):
        self.waiting.append(task := Task(self.env, priority, stations, minutes))
        self.dispatch()
        return task


class Department:
    def __init__(self, seed):
        self.env, self.random, self.counts = simpy.Environment(), random.Random(seed), Counter()
        self.staff = Staff(self.env)
        self.beds = simpy.PriorityResource(self.env, BEDS)
        self.ward = simpy.PriorityResource(self.env, WARD)

    def lognormal(self, mean, sd):
        variance = math.log(1 + (sd / mean) ** 2)
        return self.random.lognormvariate(math.log(mean) - variance / 2, math.sqrt(variance))

    def gamma(self, mean, sd):
        return self.random.gammavariate((mean / sd) ** 2, sd**2 / mean)

    def arrivals(self, patient, rate, most):
        while True:
            yield self.env.timeout(self.random.expovariate(most))
            if self.env.now >= 5 * WEEK:
                return
            if self.random.random() * most < rate(self.env.now % DAY / 60):
                self.env.process(patient(self.counts if self.env.now >= WEEK else Counter()))

    def critical(self, counts):
        arrived = self.env.now
        with self.beds.request(0) as bed:
            yield bed
            task = self.staff.ask(0, ("medicine", "nursing"), self.lognormal(45, 20))
            yield task.started
            counts.update(critical=1, waited=self.env.now - arrived > 5)
            yield task.done
            yield from self.leave(0, 0.7)

    def walk_in(self, counts):
        arrived, counts["walk_ins"] = self.env.now, counts["walk_ins"] + 1
        yield self.staff.ask(1, ("triage",), self.gamma(7, 3)).done
        patience, task = self.env.timeout(self.gamma(180, 90)), None
        with self.beds.request(1) as bed:
            if bed in (yield bed | patience):
                task = self.staff.ask(1, ("medicine", "nursing"), self.lognormal(15, 8))
                yield task.started | patience
            if task is None or not task.started.triggered:
                self.staff.waiting = [it for it in self.staff.waiting if it is not task]
                counts.update(left=1, late=1)
                return
            counts["late"] += self.env.now - arrived > 60
            yield task.done
            if self.random.random() < 0.5:
                yield self.env.timeout(self.random.triangular(20, 120, 45))
            yield self.staff.ask(1, ("nursing",), self.random.expovariate(1 / 15)).done
            yield from self.leave(1, 0.12)

    def leave(self, priority, admitted):
        if self.random.random() < admitted:
            yield (place := self.ward.request(priority))
            self.env.process(self.stay(place))

    def stay(self, place):
        yield self.env.timeout(self.lognormal(1800, 1200))
        self.ward.release(place)

    def run(self):
        self.env.process(self.arrivals(self.critical, lambda hour: 6 / DAY, 6 / DAY))
        rates = 25 / 600, 100 / 840
        self.env.process(self.arrivals(self.walk_in, lambda hour: rates[8 <= hour < 22], rates[1]))
        self.env.run()
        counts = self.counts
        return {
            "abandoned_share.walk_ins": counts["left"] / counts["walk_ins"],
            "late_share.seen": counts["late"] / counts["walk_ins"],
            "late_share.at_once": counts["waited"] / counts["critical"],
        }


def ours():
    """Give a function from a number to the metrics of that replication, drawn and scored."""
    settings = SETTINGS | {
        "model.move_rule": "longest_wait",
        "at_most": {"abandoned_share.walk_ins": 1},
    }
    experiment = prepare(open_document(EXPERIMENTS / "emergency-department.yaml", settings))
    scenario = experiment.scenario
    return lambda number: (
        scenario.measure(
            experiment.plan, scenario.draw(experiment.replication("report", number))
        ).metrics
    )


if __name__ == "__main__":
    replication, runs = ours(), range(40)
    results = [Department(seed).run() for seed in runs], [*map(replication, runs)]
    for name in results[0][0]:
        theirs, mine = (sum(run[name] for run in of_one) / len(runs) for of_one in results)
        show(name, f"{mine:.4f}; SimPy {theirs:.4f}")
    here = cpu_seconds(lambda: [*map(replication, runs)], 5)
    there = cpu_seconds(lambda: [Department(seed).run() for seed in runs[:10]]) * 4
    show(
        "a replication, drawn, run and scored",
        f"{here * 25:.1f} ms; SimPy {there * 25:.0f} ms; {there / here:.0f} times",
    )
