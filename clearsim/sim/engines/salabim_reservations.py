"""Reserves workers, machines and resources in the salabim engine for tasks that need several.

Such a task would starve if everything that came free went to a task that needs only that. So the
first such task in each queue (`Line`) reserves what it needs, the most urgent one first: a worker
for each seat (place) in its crew, and its units. This is computed again before every start.

A task reserves nothing unless the tasks in progress will free all that it lacks. So nobody waits
for a worker who is off duty, a station that is down or a unit that a batch holds, and reservations
cannot cause a deadlock.
"""

from collections import Counter

from clearsim.sim.drawing.roster import Roster
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.engines.salabim_matching import MatchingEngine, Reservation, Start
from clearsim.sim.engines.salabim_state import Line, Worker


class ReservationsEngine(MatchingEngine):
    def __init__(self, workload: Workload, roster: Roster) -> None:
        super().__init__(workload, roster)
        self.reserving = [self.lines[at] for at in self.layout.reserving]
        self.wanted: set[Line] = set()  # what the tasks considered so far need
        self.complete_crew: list[Reservation] = []  # of the first task that lacks nothing

    def reserve(self) -> None:
        self.reservations, self.wanted, self.complete_crew = [], set(), []
        firsts = [it.first_in_queue(self.now) for it in self.reserving if self.is_ready(it)]
        for task in sorted(firsts, key=self.urgency):
            if (place := self.station_of(task)) in self.resources:
                self.reserve_units(task, place)
            else:
                self.reserve_for(task)

    def reserve_units(self, task: int, resource: Line) -> None:
        """Reserve the units that a batch waits to take, so that no task uses them meanwhile."""
        units, has_turn = len(self.unmet_claims(task)), resource not in self.wanted
        if resource.free_machines + self.in_use(resource) >= units:
            self.reservations += [Reservation(task, resource, NONE, has_turn, False)] * units
            self.wanted.add(resource)

    def reserve_for(self, task: int) -> None:
        """Reserve a task's workers and units. `short` lists the places where it lacks some."""
        seats, units = self.seats(task), [self.resources[at] for at in self.tasks.step(task).uses]
        needs = Counter([*seats, *units])
        short = [it for it, count in needs.items() if self.spare_machines(it, task) < count]
        if any(it.free_machines + self.in_use(it) < needs[it] for it in short):
            return
        idle = {pool: self.spare_workers(pool, task, None) for pool in self.teams}
        pools = self.fill_seats(task, [NONE] * len(seats), idle)
        on_duty = Counter(it.pool_number for it in self.workers if it.on_duty)
        if NONE in (planned := self.fill_seats(task, pools, on_duty)):
            return
        # `pools` fills the seats from idle workers only, and `planned` from all who are on duty.
        short += [it for seat, it in enumerate(seats) if pools[seat] != planned[seat]]
        has_turn = not any(self.is_wanted_first(it, task) for it in needs)
        self.wanted.update(needs)
        if short and self.is_freed_at_once(task, short):
            return
        if len(seats) == 1 and all(self.spare_machines(it, task) > needs[it] for it in units):
            pools = [NONE]  # With units to spare, it waits for a worker like any task.
        lent = [at for at, it in enumerate(seats) if self.may_lend(pools[at], it, seats)]
        if not short or (lent and self.find_crew(task, None)):
            lent = []  # It can start at once.
        crew = [
            Reservation(task, it, pools[at], has_turn, at in lent) for at, it in enumerate(seats)
        ]
        self.reservations += crew + [Reservation(task, it, NONE, has_turn, False) for it in units]
        if not (short or NONE in pools or self.complete_crew):
            self.complete_crew = crew

    def may_lend(self, pool: int, station: Line, seats: list[Line]) -> bool:
        """Say whether a reserved worker may do other work, from which the task can preempt them."""
        skills = self.skills.get(pool, {})
        return station.settings.preempt and {it for it in seats if it in skills} == {station}

    def in_use(self, place: Line) -> int:
        """Count the machines or units that tasks in progress will give back."""
        return sum(self.used_by(it).count(place) for it in self.workers if it.task != NONE)

    def used_by(self, worker: Worker) -> list[Line]:
        has_units = worker.lead is worker and not worker.is_wrapping
        uses = self.tasks.step(worker.task).uses if has_units else ()
        return [worker.station, *(self.resources[at] for at in uses)]

    def fill_seats(self, task: int, pools: list[int], workers: dict[int, int]) -> list[int]:
        """Assign a pool to as many more seats as possible, given the `workers` in each pool.

        This is a bipartite matching. Each seat searches breadth first for an augmenting path.
        """
        seats, pools = self.seats(task), pools.copy()
        for empty in [seat for seat, pool in enumerate(pools) if pool == NONE]:
            reached_from, path = {empty: NONE}, [empty]
            for seat in path:
                able = [it for it in self.teams if self.may_serve(it, seats[seat], task)]
                if free := [it for it in able if pools.count(it) < workers[it]]:
                    pool = min(free, key=lambda it: self.skills[it][seats[seat]].rank)
                    while seat != NONE:
                        pools[seat], pool, seat = pool, pools[seat], reached_from[seat]
                    break
                for other, pool in enumerate(pools):
                    if pool in able and other not in reached_from:
                        reached_from[other] = seat
                        path.append(other)
        return pools

    def is_wanted_first(self, place: Line, task: int) -> bool:
        """Say whether a task that goes before this one waits for the station or resource."""
        if place in self.wanted:
            return True
        return self.is_ready(place) and self.goes_before(place.first_in_queue(self.now), task)

    def is_freed_at_once(self, task: int, short: list[Line]) -> bool:
        """Say whether each running task that holds something `short` frees all that this one needs.
        A reservation would then only leave workers idle."""
        return all(
            self.frees_all(worker.lead, task)
            for worker in self.workers
            if worker.task != NONE
            for place in short
            if place in self.used_by(worker)
            or (worker.on_duty and place in self.skills[worker.pool_number])
        )

    def frees_all(self, lead: Worker, task: int) -> bool:
        """Say whether this lead worker's running task will free all that `task` needs at once."""
        if self.workload.wrap_up is not None and self.workload.wrap_up[lead.task]:
            return False
        crew, seats = [lead, *lead.helpers], self.seats(task)
        return (
            len(crew) >= len(seats)
            and all(
                worker.on_duty and station in self.skills[worker.pool_number]
                for worker, station in zip(crew, seats, strict=False)
            )
            and Counter(self.tasks.step(task).uses) <= Counter(self.tasks.step(lead.task).uses)
        )

    def seat_complete_crew(self) -> Start | None:
        """Return the first task that lacks nothing, whose crew the greedy `find_crew` may miss."""
        crew = list[Worker]()
        for reserved in self.complete_crew:
            crew += filter(None, [self.first_idle(self.teams[reserved.pool], crew, reserved.task)])
        return (self.complete_crew[0].task, crew) if crew else None
