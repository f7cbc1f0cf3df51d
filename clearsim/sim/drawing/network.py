"""Defines the network of steps through which batches (items that arrive together) flow, and their
expected visits. A split divides a batch into parts. Times are in ticks of one microsecond."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from clearsim.sim import memory
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.calendar import Window, standing, unroll
from clearsim.sim.clock import DAY, WEEK
from clearsim.sim.drawing.distributions import ONE, Distribution
from clearsim.sim.rules import Choice

# `visits` follows a loop for this range of rounds, and then solves linear equations for the rest.
_FEWEST_ROUNDS, _MOST_ROUNDS = 200, 20_000
_NEARLY_ONE_ITEM = 1.05  # Once parts average fewer items, each item is counted as a part.
_NEGLIGIBLE = 1e-6  # A smaller expected number of parts is ignored.
_Picks = tuple[tuple[int, int], ...]  # selectors (see `Step`), each with the step that it picks
_Parts = dict[tuple[int, int], Floats]  # (step, log2 of a part's size) -> mean parts and items


@dataclass(frozen=True)
class Deadline:
    """When items are due at a step.

    Attributes:
        within: Items are due this long after their batch's arrival.
        by: Without `within`, they are due at the next such time of day.
        at_start: Whether the task's start is measured, and not its finish.
        costed: Whether late items lose value.
        hours: The only times during which `within` runs, and the only days on which `by` falls.
        holidays: The days, counted from 0, on which none of `hours` starts.
        ignores_early_leavers: Whether a batch that leaves before it is due does not count.
        cutoff: With `by`: the time of day after which a batch counts as the next day's.
    """

    within: int | None = None
    by: int = 0
    at_start: bool = False
    costed: bool = False
    hours: tuple[Window, ...] = ()
    holidays: tuple[int, ...] = ()
    ignores_early_leavers: bool = False
    cutoff: int | None = None

    def due(self, arrivals: Ints, weeks: int) -> Ints:
        """Give the last instant at which each batch is on time, in a run of so many weeks."""
        if self.cutoff is not None:
            arrivals = arrivals + (self.cutoff - arrivals) % DAY
        if not self.hours:
            wait = (self.by - arrivals) % DAY if self.within is None else self.within
            return arrivals + wait
        after_end = (weeks + 2) * WEEK  # later than any task can finish
        if self.within is not None:
            open_hours = standing(self.hours, weeks + 2, self.holidays)
            return np.minimum(open_hours.after(arrivals, self.within), after_end)
        days = np.unique(unroll(self.hours, weeks + 2, -1, self.holidays).starts // DAY)
        # Hours that run past midnight belong to the day on which they start.
        is_morning_after = any(
            window.end % DAY >= self.by
            and window.end // DAY > window.start // DAY
            and self.by < window.start % DAY
            for window in self.hours
        )
        times = np.append((days + is_morning_after) * DAY + self.by, after_end)
        return np.asarray(times[np.searchsorted(times[:-1], arrivals)])


class Changeover(NamedTuple):
    """The time that a worker needs between tasks whose batches differ in an attribute."""

    by: int  # the attribute's position
    seconds: Distribution


@dataclass(frozen=True)
class Step:
    """One thing that is done to a batch.

    A step with `by`, or with `choose` and no station, is a selector. It has no task, and stands for
    one of the steps in its `split`, whose shares are then only an estimate.

    Attributes:
        name: It also names the step's random numbers.
        station: The position of the station that does it. With none, the step takes no worker.
        items_per_hour: One worker's rate.
        time_factor: Multiplies the time that the rate gives.
        deadline: The position of the deadline that is measured here.
        then: The positions of the steps that each get all the items.
        split: The positions of the steps that share the items, each with its share.
        seconds: A task's whole time, in place of the rate. With no station, it is a delay.
        join: Whether it waits for all parts of the batch that will reach it, and happens once.
        take: The positions of the resources for a unit of which the batch first waits, in turn.
            Here and in the next two, a position is repeated for several units at once.
        release: The resources of which the batch gives a unit back as the step finishes.
        uses: The resources of which a station's task needs a unit while it is worked on.
        helpers: The positions of the stations that each lend it a worker.
        wrap_up_seconds: How long its worker stays busy afterwards.
        patience_seconds: How long a batch waits for it to start, before it leaves.
        priority: The priority of its tasks, which overrides the stream's.
        balk: The chance that a batch leaves when it finds 0, 1, 2 and so on tasks waiting.
        each_item: Whether each item has a task. Its only following step has a task, which waits
            for all of these.
        exit: Whether the batch's time in the system ends with it.
        changeover: The changeover time of its station.
        by: The position of the attribute by which a selector chooses.
        cases: The position of the step that it stands for, by that attribute's value.
        choose: The rule by which a selector chooses a station. Its steps have the same rule.
        variant: A suffix that gives steps of the same name different random numbers.
        origin: The position of the step that it was made from. Default: its own.
    """

    name: str
    station: int | None = None
    items_per_hour: float = math.inf
    time_factor: Distribution = ONE
    deadline: int | None = None
    then: tuple[int, ...] = ()
    split: tuple[tuple[int, float], ...] = ()
    seconds: Distribution | None = None
    join: bool = False
    take: tuple[int, ...] = ()
    release: tuple[int, ...] = ()
    uses: tuple[int, ...] = ()
    helpers: tuple[int, ...] = ()
    wrap_up_seconds: Distribution | None = None
    patience_seconds: Distribution | None = None
    priority: int | None = None
    balk: tuple[float, ...] = ()
    each_item: bool = False
    exit: bool = False
    changeover: Changeover | None = None
    by: int | None = None
    cases: tuple[int, ...] = ()
    choose: Choice | None = None
    variant: str = ""
    origin: int | None = None

    @property
    def source(self) -> str:
        return self.name + self.variant  # the name of the step's random number stream

    @property
    def is_selector(self) -> bool:
        return self.by is not None or (self.choose is not None and self.station is None)

    @property
    def onward(self) -> tuple[tuple[int, float], ...]:
        return (*((step, 1.0) for step in self.then), *(part for part in self.split if part[1]))

    @property
    def has_task(self) -> bool:
        holds = bool(self.take or self.release or self.exit)
        return self.station is not None or self.seconds is not None or self.join or holds


class Visits(NamedTuple):
    """The mean numbers of parts and of items that one batch brings to each step."""

    parts: Floats
    items: Floats


@dataclass(frozen=True)
class Network:
    """The steps, and the deadlines that they name by their positions.

    Attributes:
        values: How many values each attribute of a batch has.
        has_lots: Whether each task gets a uniform random number (a lot), even with no `balk`.
    """

    steps: tuple[Step, ...]
    deadlines: tuple[Deadline, ...] = ()
    values: tuple[int, ...] = ()
    has_lots: bool = False

    @cached_property
    def origins(self) -> Ints:
        return np.array([n if it.origin is None else it.origin for n, it in enumerate(self.steps)])

    @cached_property
    def has_joins(self) -> bool:
        return any(step.join or step.each_item for step in self.steps)

    @cached_property
    def options(self) -> list[tuple[int, ...]]:
        # By step: the alternative steps, one for each station, among which its task chooses.
        groups = [tuple(dict(it.split)) for it in self.steps if it.is_selector and it.by is None]
        of_step = {at: group for group in groups for at in group}
        return [of_step.get(at, ()) for at in range(len(self.steps))]

    @cached_property
    def most_options(self) -> int:
        return max(1, *map(len, self.options))

    def due_times(self, arrivals: Ints, weeks: int) -> Ints:
        # Returns the due times by deadline and batch, in a run of this many weeks.
        flat = memory.empty(len(self.deadlines) * len(arrivals), np.int64)
        rows = flat.reshape(len(self.deadlines), len(arrivals))
        for times, deadline in zip(rows, self.deadlines, strict=True):
            times[:] = deadline.due(arrivals, weeks)
        return rows

    def option(self, step: int) -> int:
        return self.options[step].index(step) if self.options[step] else 0

    def seats(self, steps: Iterable[int]) -> list[frozenset[int]]:
        # Returns sets of stations. These steps need a worker at one station of each set.
        found = set()
        for at in steps:
            options = [self.steps[it].station for it in self.options[at] or [at]]
            found.add(frozenset(it for it in options if it is not None))
            found.update(frozenset([it]) for it in self.steps[at].helpers)
        return sorted(filter(None, found), key=sorted)

    def standing_for(self, step: int) -> Floats:
        # Returns the share of this step's batches that a selector passes on to each real step.
        if not self.steps[step].is_selector:
            return np.asarray(1.0 * (np.arange(len(self.steps)) == step))
        cases = self.steps[step].split
        return np.asarray(sum(share * self.standing_for(case) for case, share in cases))

    def routes(self, shares: Sequence[Floats]) -> list[tuple[float, "Network"]]:
        # Returns each kind of batch's share, and the network with the cases that it takes.
        # `shares` are those of each attribute's values. Attributes are taken to be independent.
        found = []
        for kind in product(*self.kinds(shares)):
            picks = tuple(pick for some, _ in kind for pick in some)
            if picks not in self._routes:
                steps = list(self.steps)
                for at, case in picks:
                    steps[at] = replace(steps[at], split=((case, 1.0),))
                self._routes[picks] = replace(self, steps=tuple(steps)) if picks else self
            found.append((math.prod(share for _, share in kind), self._routes[picks]))
        return found

    def kinds(self, shares: Sequence[Floats]) -> list[list[tuple[_Picks, float]]]:
        # Returns by attribute each distinct choice of cases that its values make, with its share.
        found = []
        for attr, by_value in enumerate(shares):
            selectors = [(at, step.cases) for at, step in enumerate(self.steps) if step.by == attr]
            pooled: dict[_Picks, float] = defaultdict(float)
            for value in np.flatnonzero(by_value):
                pooled[tuple((at, cases[value]) for at, cases in selectors)] += by_value[value]
            found.append(list(pooled.items()))
        return found

    @cached_property
    def _routes(self) -> dict[_Picks, "Network"]:
        return {}

    def flow(self) -> Floats:
        # Row i has the items that each step receives for one item done at step i.
        shares = np.zeros((len(self.steps), len(self.steps)))
        for index, step in enumerate(self.steps):
            for following, share in step.onward:
                shares[index, following] += share
        return shares

    @cached_property
    def reach(self) -> Flags:
        # Row i marks the steps that can follow step i, sooner or later.
        reach = self.flow() > 0
        for middle in range(len(self.steps)):
            reach |= reach[:, [middle]] & reach[[middle], :]
        return reach

    def endless_loop(self) -> tuple[int, ...]:
        # Returns the steps of a loop that no item can leave, if there is one.
        flow, loops = self.flow(), self.reach & self.reach.T
        for loop in sorted({tuple(np.flatnonzero(row).tolist()) for row in loops}):
            if loop and np.abs(np.linalg.eigvals(flow[np.ix_(loop, loop)])).max() > 1 - 1e-9:
                return loop
        return ()

    def visits(self, first_step: int, items: float) -> Visits:
        # Estimates a batch's visits. Each pass follows its parts to the joins and merges those at
        # the earliest join. Parts of similar size are pooled, so the result is not exact.
        found = Visits(np.zeros(len(self.steps)), np.zeros(len(self.steps)))
        parts = {(first_step, 0): np.array([1.0, items])}
        while parts:
            joining = self._follow(parts, found)
            parts = {}
            if joining:
                join = min(joining, key=lambda key: self.reach[:, key[0]].sum())[0]
                reaching = sum(amounts for key, amounts in joining.items() if key[0] == join)
                parts = {key: amounts for key, amounts in joining.items() if key[0] != join}
                joined = {(join, 0): np.minimum(reaching, (1.0, items))}
                found.parts[join], found.items[join] = joined[join, 0]
                for key, amounts in self._next_parts(joined).items():
                    parts[key] = parts.get(key, 0) + amounts
        np.copyto(found.parts, found.items, where=[step.each_item for step in self.steps])
        return found

    def _follow(self, parts: _Parts, found: Visits) -> _Parts:
        """Add the parts' visits up to the joins to `found`, and return the parts at the joins."""
        joining: _Parts = defaultdict(lambda: np.zeros(2))
        for rounds in range(_MOST_ROUNDS):
            for (at, size), amounts in list(parts.items()):
                if self.steps[at].join:
                    joining[at, size] += parts.pop((at, size))
                else:
                    found.parts[at] += amounts[0]
                    found.items[at] += amounts[1]
            if not (parts := self._next_parts(parts)):
                return joining
            are_single = (items < _NEARLY_ONE_ITEM * count for count, items in parts.values())
            if rounds > _FEWEST_ROUNDS and all(are_single):
                break
        # The parts still in a loop count as single items, whose visits solve the traffic equations.
        entering = np.zeros(len(self.steps))
        for (at, _), amounts in parts.items():
            entering[at] += amounts[1]
        rest = np.maximum(np.linalg.solve(np.eye(len(entering)) - self.flow().T, entering), 0)
        for total in found:
            total += rest
        return joining

    def _next_parts(self, parts: _Parts) -> _Parts:
        """Move the parts on by one step. A branch of a split that gets no item makes no part."""
        following: _Parts = defaultdict(lambda: np.zeros(2))
        for (at, _), (count, items) in parts.items():
            for step, share in self.steps[at].onward:
                # Of `count` parts, this many are expected to send at least one item to the step.
                nonempty = count * (1 - (1 - min(share, 1)) ** (items / count))
                if self.steps[at].is_selector:
                    nonempty = count * share
                if nonempty > _NEGLIGIBLE:
                    magnitude = round(math.log2(items * share / nonempty))
                    following[step, magnitude] += (nonempty, items * share)
        return following
