"""Explains the *gaps* (unfilled shifts) in a rota, which assigns named people to shifts. It solves
again without one rule at a time, or with more people, to see which gaps close."""

import statistics
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from clearsim.scenarios.staffing.rota.people import Member
from clearsim.scenarios.staffing.rota.pools import LIFTED, Pool, is_on_leave, lifted
from clearsim.scenarios.staffing.rota.problem import GAPS_ONLY, Assignment
from clearsim.scenarios.staffing.rota.search import Limits, improved

_PATIENCE = 6  # A trial solve ends after this many rounds without improvement.


class Causes(NamedTuple):
    closed: dict[str, int]  # by rule: the gaps that close without it
    on_leave: list[str]  # the people whose leave falls on a gap
    more_people: int | None  # the extra people who close all gaps, if such a number was found


def causes(
    pool: Pool, assignment: Assignment, newcomer: Member, seconds: float, jobs: int
) -> Causes:
    """Explain the gaps. An added person is `newcomer`, with the pool's median `max_hours`."""
    gaps = pool.problem.gaps(assignment)
    limits = Limits(time.monotonic() + seconds, _PATIENCE, jobs)
    hours = [member.max_hours for member in pool.members] or [newcomer.max_hours]
    typical = replace(newcomer, max_hours=statistics.median_high(hours))
    extra_people = _more_people(pool, assignment, typical, limits)
    closed = {}
    for rule, members in _without_each_rule(pool, newcomer):
        if members != list(pool.members):
            left, _ = _fewest_gaps(replace(pool, members=members), assignment, limits)
            closed[rule] = gaps - left
    missing = pool.problem.missing(assignment)
    unfilled = [duty for duty, count in zip(pool.duties, missing, strict=True) if count > 0]
    away = [it.name for it in pool.members if any(is_on_leave(it, duty) for duty in unfilled)]
    return Causes({rule: count for rule, count in closed.items() if count > 0}, away, extra_people)


def _without_each_rule(pool: Pool, newcomer: Member) -> Iterator[tuple[str, list[Member]]]:
    for rule in ("leave", *LIFTED):
        yield rule, [lifted(member, rule) for member in pool.members]
    yield "shifts", [replace(member, shifts=newcomer.shifts) for member in pool.members]


def _fewest_gaps(pool: Pool, start: Assignment, limits: Limits) -> tuple[int, Assignment]:
    """Minimize the gaps alone, and give their number with the assignment."""
    problem = replace(pool.problem, weights=GAPS_ONLY)
    assignment = improved(problem, start, seed=0, limits=limits).assignment
    return problem.gaps(assignment), assignment


def _more_people(
    pool: Pool, assignment: Assignment, newcomer: Member, limits: Limits
) -> int | None:
    """Count the extra people who close all gaps. Each round adds the fewest that might do so."""
    gaps, members = pool.problem.gaps(assignment), list(pool.members)
    while gaps:
        count = -(-gaps // pool.days)  # rounded up; a person fills at most one gap a day
        members += [newcomer] * count
        start = [*assignment, *[frozenset[int]()] * count]
        left, assignment = _fewest_gaps(replace(pool, members=members), start, limits)
        if left == gaps:
            return None
        gaps = left
    return len(members) - len(pool.members)
