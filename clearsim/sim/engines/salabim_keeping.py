"""On the salabim engine: workers, machines and units are kept for a task that needs several.

Such a task would starve if each thing that came free went to a task that needs only that one. So
the first task of each line in `Lines.keeping` keeps what it needs, the most urgent one first. What
is kept is a count for each pool, station and resource, and is worked out anew before every start.

A task keeps nothing unless the tasks in progress will free all that it lacks. So nobody waits for a
worker who is off duty, a station that is down or a unit that a batch holds, and keeping cannot
cause a deadlock.
"""

from collections import Counter

from clearsim.sim.drawing.roster import Roster
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.engines.salabim_matching import Kept, MatchingFloor, Start
from clearsim.sim.engines.salabim_state import Station, Worker


class KeepingFloor(MatchingFloor):
    def __init__(self, workload: Workload, roster: Roster) -> None:
        super().__init__(workload, roster)
        self.keeping = [self.stations[at] for at in self.layout.keeping]
        self.wanted: set[Station] = set()  # by the tasks that have been looked at
        self.complete_crew: list[Kept] = []  # of the first task that lacks nothing

    def keep(self) -> None:
        self.kept, self.wanted, self.complete_crew = [], set(), []
        firsts = [it.first_in_queue(self.now) for it in self.keeping if self.is_loaded(it)]
        for task in sorted(firsts, key=self.urgency):
            if (place := self.station_of(task)) in self.resources:
                self.keep_units(task, place)
            else:
                self.keep_for(task)

    def keep_units(self, task: int, resource: Station) -> None:
        """Keep the units that a batch waits to take from the tasks that would use them."""
        if resource.free_machines + self.in_use(resource) >= (units := len(self.unmet(task))):
            self.kept += [Kept(task, resource, NONE, resource not in self.wanted, False)] * units
            self.wanted.add(resource)

    def keep_for(self, task: int) -> None:
        seats, units = self.seats(task), [self.resources[at] for at in self.tasks.step(task).uses]
        needs = Counter([*seats, *units])
        short = [it for it, count in needs.items() if self.spare_machines(it, task) < count]
        if any(it.free_machines + self.in_use(it) < needs[it] for it in short):
            return
        idle = {pool: self.spare_workers(pool, task, None) for pool in self.teams}
        pools = self.fill_seats(task, [NONE] * len(seats), idle)
        on_duty = Counter(it.pool_number for it in self.workers if it.on_duty)
        if NONE in (in_the_end := self.fill_seats(task, pools, on_duty)):
            return
        short += [it for seat, it in enumerate(seats) if pools[seat] != in_the_end[seat]]
        has_turn = not any(self.is_wanted_first(it, task) for it in needs)
        self.wanted.update(needs)
        if short and self.is_freed_at_once(task, short):
            return
        if len(seats) == 1 and all(self.spare_machines(it, task) > needs[it] for it in units):
            pools = [NONE]  # with units to spare, it waits for a worker as any task does
        lent = [at for at, it in enumerate(seats) if self.may_lend(pools[at], it, seats)]
        if not short or (lent and self.gather(task, None)):
            lent = []  # it can start at once
        crew = [Kept(task, it, pools[at], has_turn, at in lent) for at, it in enumerate(seats)]
        self.kept += crew + [Kept(task, it, NONE, has_turn, False) for it in units]
        if not (short or NONE in pools or self.complete_crew):
            self.complete_crew = crew

    def may_lend(self, pool: int, station: Station, seats: list[Station]) -> bool:
        """A worker is interrupted only for a seat at the station where the worker is."""
        skills = self.skills.get(pool, {})
        return station.settings.preempt and {it for it in seats if it in skills} == {station}

    def in_use(self, place: Station) -> int:
        """Count the machines or units that tasks in progress will give back."""
        return sum(self.used_by(it).count(place) for it in self.workers if it.task != NONE)

    def used_by(self, worker: Worker) -> list[Station]:
        has_units = worker.lead is worker and not worker.is_wrapping
        uses = self.tasks.step(worker.task).uses if has_units else ()
        return [worker.station, *(self.resources[at] for at in uses)]

    def fill_seats(self, task: int, pools: list[int], workers: dict[int, int]) -> list[int]:
        """Give a pool to as many more seats as can have one, with so many workers in each pool.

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

    def is_wanted_first(self, place: Station, task: int) -> bool:
        """Say whether a task that goes before this one waits for the station or resource."""
        if place in self.wanted:
            return True
        return self.is_loaded(place) and self.goes_before(place.first_in_queue(self.now), task)

    def is_freed_at_once(self, task: int, short: list[Station]) -> bool:
        """Say whether each task in progress that has something of `short` frees all that this one
        needs. To keep anything meanwhile would then be a waste."""
        return all(
            self.frees_all(worker.lead, task)
            for worker in self.workers
            if worker.task != NONE
            for place in short
            if place in self.used_by(worker)
            or (worker.on_duty and place in self.skills[worker.pool_number])
        )

    def frees_all(self, lead: Worker, task: int) -> bool:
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
        """`gather` fills seats one by one, and may miss the only crew of cross-trained workers."""
        crew = list[Worker]()
        for kept in self.complete_crew:
            crew += filter(None, [self.first_idle(self.teams[kept.pool], crew, kept.task)])
        return (self.complete_crew[0].task, crew) if crew else None
