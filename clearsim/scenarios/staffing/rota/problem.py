"""Defines rota planning (nurse rostering) in plain numbers: who works which shift on which day."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

Assignment = list[frozenset[int]]  # each person's slots, by number


class Slot(NamedTuple):
    """One shift on one day. Day 0 is a Monday."""

    day: int
    need: int  # the workers required
    is_night: bool = False

    @property
    def weekend(self) -> int | None:
        return self.day // 7 if self.day % 7 >= 5 else None


class Total(NamedTuple):
    """A rule that bounds a weighted sum of the slots that a person works, such as their hours."""

    weights: Mapping[int, int]
    most: int
    least: int = 0


class Wish(NamedTuple):
    """A request to work one of these slots if `is_for`, and otherwise to work none of them."""

    slots: frozenset[int]
    is_for: bool
    weight: int

    def is_granted(self, worked: frozenset[int]) -> bool:
        return self.slots.isdisjoint(worked) != self.is_for


@dataclass(frozen=True)
class Person:
    """One person's rules. A run of days at either end of the rota may be under its minimum."""

    allowed: frozenset[int]  # the slots that they may work
    totals: Sequence[Total] = ()
    wishes: Sequence[Wish] = ()
    max_days_in_a_row: int | None = None
    min_days_in_a_row: int = 1
    min_days_off_in_a_row: int = 1
    max_weekends: int | None = None


class Weights(NamedTuple):
    """The costs of a missing worker, a surplus one, and a unit of an unmet request's weight. The
    last two penalize unfairness: the squares of each person's nights, weekends and days."""

    gap: int
    surplus: int
    wish: int = 1
    nights_and_weekends: int = 0
    days: int = 0


GAPS_ONLY = Weights(gap=1, surplus=0, wish=0)


@dataclass(frozen=True)
class Problem:
    """People are assigned to slots. A *gap* is one worker that a slot lacks."""

    days: int
    slots: Sequence[Slot]
    people: Sequence[Person]
    weights: Weights

    def missing(self, assignment: Assignment) -> list[int]:
        """Give the workers that each slot lacks. A surplus is negative."""
        covered = Counter(at for worked in assignment for at in worked)
        return [slot.need - covered[at] for at, slot in enumerate(self.slots)]

    def gaps(self, assignment: Assignment) -> int:
        return sum(max(count, 0) for count in self.missing(assignment))

    def nights(self, worked: frozenset[int]) -> int:
        return sum(self.slots[at].is_night for at in worked)

    def weekends(self, worked: frozenset[int]) -> int:
        return len({self.slots[at].weekend for at in worked} - {None})

    def cost(self, assignment: Assignment) -> int:
        weights, missing = self.weights, self.missing(assignment)
        cost = sum(weights.gap * it if it > 0 else -weights.surplus * it for it in missing)
        for person, worked in zip(self.people, assignment, strict=True):
            unmet = sum(it.weight for it in person.wishes if not it.is_granted(worked))
            unfair = self.nights(worked) ** 2 + self.weekends(worked) ** 2
            cost += weights.wish * unmet + weights.nights_and_weekends * unfair
            cost += weights.days * len(worked) ** 2
        return cost
