"""Builds the problem of assigning the people of one pool (kind of worker) to shifts in a rota. A
*duty* is one shift on one date, and a *gap* is one worker that a duty lacks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

from clearsim.io.errors import InputError
from clearsim.scenarios.staffing.rota.duties import Duty, too_close
from clearsim.scenarios.staffing.rota.people import Member, Request
from clearsim.scenarios.staffing.rota.problem import Person, Problem, Slot, Total, Weights, Wish
from clearsim.scenarios.staffing.rota.search import first_assignment
from clearsim.sim.clock import DAY

_WISH_UNITS = 10  # The solver needs whole numbers, so a request's weight is scaled by this.
_MOST_WISHES = 100_000  # A cap on the requests' total weight keeps the costs within 64 bits.
# For each rule, the value at which it restricts nothing.
LIFTED: dict[str, object] = {
    "max_hours": math.inf,
    "min_rest": 0,
    "max_days_in_a_row": None,
    "min_days_in_a_row": 1,
    "min_days_off_in_a_row": 1,
    "max_weekends": None,
}


def is_on_leave(member: Member, duty: Duty) -> bool:
    """Say whether leave bars this duty. A whole day's leave also bars one that only ends on it."""
    return any(
        it.kind == "leave"
        and (_is_about(it, duty) or (it.shifts is None and duty.start < it.day * DAY < duty.end))
        for it in member.requests
    )


def _is_about(request: Request, duty: Duty) -> bool:
    return request.day == duty.day and (request.shifts is None or duty.shift in request.shifts)


def lifted(member: Member, rule: str) -> Member:
    """Give this person without one of their rules, or without their leave."""
    if rule == "leave":
        return replace(member, requests=tuple(it for it in member.requests if it.kind != "leave"))
    return replace(member, **{rule: LIFTED[rule]})  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Pool:
    """The people and the duties of one pool. `needs` has the plan's workers on each shift."""

    days: int
    duties: Sequence[Duty]
    needs: Sequence[int]
    members: Sequence[Member]

    @cached_property
    def problem(self) -> Problem:
        """The assignment problem. It minimizes gaps, surplus, unmet requests, then unfairness."""
        slots = [Slot(it.day, self.needs[it.shift], it.is_night) for it in self.duties]
        rests = cache(  # Of duties with too little rest between them, a person works at most one.
            lambda rest: [Total(dict.fromkeys(it, 1), 1) for it in too_close(self.duties, rest)]
        )
        people = [self._person(it, rests(it.min_rest)) for it in self.members]
        # Each weight is large enough to outweigh the objectives that come after it.
        fairness, wishes = 2 * self.days, sum(it.weight for one in people for it in one.wishes)
        wish = fairness * self.days
        surplus = wish * (min(wishes, _MOST_WISHES) + _WISH_UNITS)
        weights = Weights(surplus * self.days, surplus, wish, nights_and_weekends=fairness, days=1)
        return Problem(self.days, slots, people, weights)

    def minutes_allowed(self, member: Member) -> tuple[int, int]:
        """Give the least and most paid minutes in the whole rota. 2**40 stands for no limit."""
        least, most = (
            min(it * 60 * self.days / 7, 2**40) for it in (member.min_hours, member.max_hours)
        )
        return math.ceil(round(least, 6)), math.floor(round(most, 6))

    def _person(self, member: Member, rests: list[Total]) -> Person:
        duties, (least, most) = list(enumerate(self.duties)), self.minutes_allowed(member)
        allowed = (
            at for at, it in duties if it.shift in member.shifts and not is_on_leave(member, it)
        )
        wishes = [
            Wish(
                frozenset(at for at, duty in duties if _is_about(it, duty)),
                it.kind == "on",
                math.ceil(it.weight * _WISH_UNITS),
            )
            for it in member.requests
            if it.kind != "leave"
        ]
        return Person(
            frozenset(allowed),
            [Total({at: it.minutes for at, it in duties}, most, least), *rests],
            wishes,
            member.max_days_in_a_row,
            member.min_days_in_a_row,
            member.min_days_off_in_a_row,
            member.max_weekends,
        )

    def can_keep(self, member: Member) -> bool:
        """Say whether some rota keeps all of this person's rules."""
        leave = tuple(it for it in member.requests if it.kind == "leave")
        anonymous = replace(member, name="", place="", requests=leave)  # to share the cache
        return not member.min_hours or self._has_a_rota(anonymous)

    @cached_property
    def _has_a_rota(self) -> Callable[[Member], bool]:
        def solved(member: Member) -> bool:
            # With the deadline past, `first_assignment` only seeks any rota that keeps the rules.
            alone = replace(self, members=[member]).problem
            return bool(first_assignment(alone, deadline=-math.inf)[0])

        return cache(solved)

    def refuse_contradictions(self) -> None:
        """Raise an error for the first person whose rules contradict each other."""
        for member in self.members:
            if (member.max_days_in_a_row or 0) < member.min_days_in_a_row:
                cause = "min_days_in_a_row is more than max_days_in_a_row."
            elif member.min_hours > member.max_hours:
                cause = "min_hours is more than max_hours."
            elif not self.can_keep(member):
                rules = [it for it in ("leave", *LIFTED) if self.can_keep(lifted(member, it))]
                why = " or ".join(rules) or "their shifts and rules"
                cause = f"min_hours of {member.min_hours:g} a week cannot be reached, given {why}."
            else:
                continue
            raise InputError(
                f'the rules of "{member.name}" contradict each other: {cause}', place=member.place
            )
