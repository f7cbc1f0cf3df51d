"""Reassigns some people on some days of a rota with CP-SAT, and holds the rest fixed. A *slot* is
one shift on one day, and a *gap* is one worker that a slot lacks."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from clearsim.scenarios.staffing.rota.problem import GAPS_ONLY, Assignment, Person, Problem

Literal = Any  # a Boolean variable, or a bool where the value is held


class Part(NamedTuple):
    """The people and the days whose assignments may change."""

    people: Sequence[int]
    days: range


class Solved(NamedTuple):
    changes: dict[int, frozenset[int]]  # by person; empty if no solution was found
    is_proved: bool  # whether the solution is proved optimal, or proved not to exist


class Effort(NamedTuple):
    work: float  # in the solver's deterministic seconds, so that the answer does not depend on load
    seconds: float
    seed: int = 0


def solve_part(problem: Problem, assignment: Assignment, part: Part, effort: Effort) -> Solved:
    program = _Program(problem, assignment, part)
    solver = cp_model.CpSolver()
    settings = solver.parameters
    settings.num_workers, settings.linearization_level = 1, 2
    settings.max_deterministic_time, settings.random_seed = effort.work, effort.seed
    settings.max_time_in_seconds, settings.catch_sigint_signal = max(effort.seconds, 0), False
    settings.cp_model_probing_level, settings.symmetry_level = 0, 0
    settings.permute_variable_randomly = True
    settings.max_presolve_iterations, settings.add_lp_constraints_lazily = 1, False
    status = solver.solve(program.model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Solved({}, status == cp_model.INFEASIBLE)
    changes = {
        person: frozenset(at for at, it in works.items() if solver.boolean_value(it))
        for person, works in program.works.items()
    }
    return Solved(changes, status == cp_model.OPTIMAL)


class _Program:
    def __init__(self, problem: Problem, assignment: Assignment, part: Part) -> None:
        self.model, self._problem, self._days = cp_model.CpModel(), problem, part.days
        self._costs: list[Any] = []
        self._free = [at for at, slot in enumerate(problem.slots) if slot.day in part.days]
        self.works = {at: self._person(problem.people[at], assignment[at]) for at in part.people}
        held = [worked for at, worked in enumerate(assignment) if at not in self.works]
        self._add_cover_costs(problem.missing(held))
        self.model.minimize(cp_model.LinearExpr.sum(self._costs))

    def _add_cover_costs(self, needs: list[int]) -> None:
        """Add the costs of gaps and surplus workers, apart from a constant."""
        weights = self._problem.weights
        for at in self._free:
            workers = [works[at] for works in self.works.values() if at in works]
            if needs[at] >= len(workers):  # No surplus is possible, so each worker closes a gap.
                self._costs.append(-weights.gap * sum(workers))
            else:  # The surplus is workers + gap - need, and is charged term by term.
                gap = self.model.new_int_var(0, max(needs[at], 0), "")
                self.model.add(sum(workers) + gap >= needs[at])
                self._costs += [(weights.gap + weights.surplus) * gap]
                self._costs += [weights.surplus * sum(workers)]

    def _person(self, person: Person, worked: frozenset[int]) -> dict[int, Literal]:
        """Add a person's rules and costs. Give a literal for each slot that they may work."""
        model, slots, weights = self.model, self._problem.slots, self._problem.weights
        free = {at: model.new_bool_var("") for at in self._free if at in person.allowed}
        # While only gaps count there is no hint, so that the search moves among equal solutions.
        for at, variable in () if weights == GAPS_ONLY else free.items():
            model.add_hint(variable, at in worked)
        held = [at for at in sorted(worked) if slots[at].day not in self._days]
        works = free | dict.fromkeys(held, True)
        for total in person.totals:
            if total.least or not free.keys().isdisjoint(total.weights):
                terms = [it * works[at] for at, it in total.weights.items() if at in works]
                model.add_linear_constraint(cp_model.LinearExpr.sum(terms), total.least, total.most)
        for wish in person.wishes:
            is_worked = self._at_most_one([works[at] for at in sorted(wish.slots) if at in works])
            self._costs.append(weights.wish * wish.weight * (-1 if wish.is_for else 1) * is_worked)
        by_day = defaultdict(list)
        for at, literal in works.items():
            by_day[slots[at].day].append(literal)
        days = [self._at_most_one(by_day[day]) for day in range(self._problem.days)]
        self._limit_runs(person, days)
        weekends = [self._any_of(days[day : day + 2]) for day in range(5, len(days), 7)]
        if person.max_weekends is not None:
            model.add(sum(weekends) <= person.max_weekends)
        nights = [literal for at, literal in works.items() if slots[at].is_night]
        self._add_square_cost(weights.nights_and_weekends, nights)
        self._add_square_cost(weights.nights_and_weekends, weekends)
        self._add_square_cost(weights.days, days)
        return works

    def _limit_runs(self, person: Person, days: list[Literal]) -> None:
        """Bound the lengths of the runs of working days, and of days off."""
        if most := person.max_days_in_a_row:
            for first in range(len(days) - most):
                self._clause([_negated(it) for it in days[first : first + most + 1]])
        for flags, least in (
            (days, person.min_days_in_a_row),
            ([_negated(it) for it in days], person.min_days_off_in_a_row),
        ):
            for first in range(1, len(flags)):  # A run that starts here must last `least` days.
                for later in flags[first + 1 : first + least]:
                    self._clause([flags[first - 1], _negated(flags[first]), later])

    def _clause(self, literals: list[Literal]) -> None:
        if not any(it is True for it in literals):
            self.model.add_bool_or(literals)

    def _at_most_one(self, literals: list[Literal]) -> Literal:
        """Allow at most one of these literals to be true, and give a literal for whether one is."""
        if len(literals) < 2:
            return literals[0] if literals else False
        found = self.model.new_bool_var("")
        self.model.add_exactly_one([*literals, ~found])
        return found

    def _any_of(self, literals: list[Literal]) -> Literal:
        """Give a literal that is true at least when one of these is."""
        if all(isinstance(it, bool) for it in literals):
            return any(literals)
        found = self.model.new_bool_var("")
        for literal in literals:
            self._clause([_negated(literal), found])
        return found

    def _add_square_cost(self, weight: int, literals: list[Literal]) -> None:
        """Add the square of the literals' sum to the cost, modeled as the maximum of its chords."""
        if weight and literals:
            most = min(len(literals), self._problem.days)
            count, square = (self.model.new_int_var(0, it, "") for it in (most, most**2))
            self.model.add(count == sum(literals))
            for low in range(most):
                self.model.add(square >= (2 * low + 1) * count - low * (low + 1))
            self._costs.append(weight * square)


def _negated(literal: Literal) -> Literal:
    return not literal if isinstance(literal, bool) else ~literal
