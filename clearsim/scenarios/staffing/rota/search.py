"""Finds a rota (who works which shift on each date) by large neighborhood search.

Each step solves one *part* again: some people on some days. A *slot* is a shift to be filled on one
date, and a *gap* is a person that it lacks. The parts grow while the solver proves them optimal,
and shrink when it reaches its work limit. A small rota is therefore soon solved as a whole, which
proves it optimal. Where no small part can be improved, a higher work limit lets the parts grow.
"""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from clearsim.scenarios.staffing.rota.problem import (
    GAPS_ONLY,
    Assignment,
    Problem,
    Slot,
    Total,
    Weights,
)
from clearsim.scenarios.staffing.rota.program import Effort, Part, solve_part

Status = Literal["optimal", "no_improvement", "time_limit"]

_AT_ONCE = 2  # A round always has this many parts, so that the number of cores changes no result.
_WORK = 0.3  # The solver gets this many of its deterministic seconds for a part.
_LAST_WORK = 1.2  # The last stage goes on with this much work once it stops improving.
_FIRST_SIZE = 60  # The first parts have this many person-days.
_GROWTH = 1.2  # A part's size is multiplied or divided by this after each solve.
_WINDOWS = (0, 7, 14)  # Each kind of part spans this many days, where 0 stands for all of them.
# A stage ends after this many rounds without improvement for each second of the time limit.
_PATIENCE_FOR_GAPS, _PATIENCE_FOR_THE_REST = 0.75, 0.25


class Found(NamedTuple):
    assignment: Assignment
    status: Status


class Limits(NamedTuple):
    deadline: float  # on the monotonic clock
    patience: float  # rounds with no improvement
    jobs: int = 1
    enough: int = 0  # a cost at which to stop
    last_work: float = _WORK  # the work for a part after the patience has first run out


def solve(problem: Problem, seconds: float, seed: int, jobs: int, enough: int = 0) -> Found:
    """Minimize the gaps alone, and then all costs, stopping early at a cost of `enough`.

    The first stage ignores requests, which would block the neutral moves that lead to fewer gaps.
    """
    began = time.monotonic()
    limits = Limits(began + seconds / 2, 1 + _PATIENCE_FOR_GAPS * seconds, jobs)
    first = first_assignment(problem, began + seconds)
    covered = improved(replace(problem, weights=GAPS_ONLY), first, seed, limits)
    limits = Limits(began + seconds, 1 + _PATIENCE_FOR_THE_REST * seconds, jobs, enough, _LAST_WORK)
    found = improved(problem, covered.assignment, seed, limits)
    is_cut_short = covered.status == "time_limit" and found.status != "optimal"
    return found._replace(status="time_limit") if is_cut_short else found


def first_assignment(problem: Problem, deadline: float) -> Assignment:
    """Give each person in turn the best open slots, or none if their rules allow no rota.

    After the deadline, only people with a minimum of work get any slots.
    """
    assignment: Assignment = [frozenset()] * len(problem.people)
    for at, person in enumerate(problem.people):
        part, must_work = Part([at], range(problem.days)), any(it.least for it in person.totals)
        changes: dict[int, frozenset[int]] = {}
        if time.monotonic() < deadline:
            shared = _with_fair_share(problem, assignment, at)
            changes = solve_part(shared, assignment, part, Effort(_WORK / 10, math.inf)).changes
        if must_work and not changes:
            bare = replace(problem, weights=Weights(0, 0, 0))  # so that any solution ends the solve
            changes = solve_part(bare, assignment, part, Effort(math.inf, math.inf)).changes
        assignment[at] = changes.get(at, frozenset())
    return assignment


def _with_fair_share(problem: Problem, assignment: Assignment, at: int) -> Problem:
    """Hold a person to their share of the nights, other shifts and weekends that are still open."""
    if not problem.weights.nights_and_weekends:
        return problem
    people, missing = list(problem.people), problem.missing(assignment)

    def share(is_counted: Callable[[Slot], bool]) -> Total:
        slots = [number for number, slot in enumerate(problem.slots) if is_counted(slot)]
        takers = sum(not person.allowed.isdisjoint(slots) for person in people[at:])
        still_open = sum(max(missing[number], 0) for number in slots)
        return Total(dict.fromkeys(slots, 1), math.ceil(still_open / max(takers, 1)))

    shares = [share(lambda slot: slot.is_night), share(lambda slot: not slot.is_night)]
    # A weekend has two days, so it takes half as many weekends as weekend slots.
    weekends = math.ceil(share(lambda slot: slot.weekend is not None).most / 2)
    if (allowed := people[at].max_weekends) is not None:
        weekends = min(weekends, allowed)
    people[at] = replace(people[at], totals=[*people[at].totals, *shares], max_weekends=weekends)
    weights = problem.weights._replace(nights_and_weekends=0, days=0)
    return replace(problem, people=people, weights=weights)


def improved(problem: Problem, assignment: Assignment, seed: int, limits: Limits) -> Found:
    """Solve parts again, round by round, and keep each change that costs no more."""
    generator, cost = np.random.default_rng(seed), problem.cost(assignment)
    sizes, stalled = dict.fromkeys(_WINDOWS, float(_FIRST_SIZE)), 0
    work = _WORK
    with ThreadPoolExecutor(min(limits.jobs, _AT_ONCE)) as threads:
        while cost and problem.people:
            if (seconds := limits.deadline - time.monotonic()) <= 0:
                return Found(assignment, "time_limit")
            if stalled >= limits.patience and work < limits.last_work:
                work, stalled = limits.last_work, 0
            if stalled >= limits.patience or cost <= limits.enough:
                return Found(assignment, "no_improvement")
            kinds = generator.choice(_WINDOWS, _AT_ONCE).tolist()
            parts = [_part(problem, assignment, it, sizes[it], generator) for it in kinds]
            effort = Effort(work, seconds, int(generator.integers(2**31)))
            solver = partial(solve_part, problem, assignment, effort=effort)
            answers = list(threads.map(solver, parts))
            start, before = assignment, cost
            for kind, part, solved in zip(kinds, parts, answers, strict=True):
                sizes[kind] *= _GROWTH if solved.is_proved else 1 / _GROWTH
                for base in (start, assignment):  # alone, or on top of the other part
                    changed = [solved.changes.get(at, it) for at, it in enumerate(base)]
                    if (found := problem.cost(changed)) <= cost:
                        assignment, cost = changed, found
                is_whole = len(part.people) * len(part.days) == len(start) * problem.days
                if solved.is_proved and is_whole:
                    return Found(assignment, "optimal")
            stalled = stalled + 1 if cost == before else 0
    return Found(assignment, "optimal")


def _part(
    problem: Problem, assignment: Assignment, window: int, size: float, rng: np.random.Generator
) -> Part:
    """Choose people and days to solve again. Half of the time, the days lie around a gap.
    The part has about `size` person-days, so it exceeds `window` if all people are in it."""
    count, missing = len(problem.people), problem.missing(assignment)
    length = min(max(window or problem.days, round(size / count)), problem.days)
    short = [slot.day for slot, it in zip(problem.slots, missing, strict=True) if it > 0]
    inside = rng.choice(short) if short and rng.random() < 0.5 else rng.integers(problem.days)
    first = int(np.clip(inside - rng.integers(length), 0, problem.days - length))
    people = rng.permutation(count)[: max(round(size / length), 2)]
    return Part(people.tolist(), range(first, first + length))
