"""A compiled revised simplex method for the many small linear programs of a DEA.

Data envelopment analysis (DEA) solves one program for each unit. All have the same *shared*
columns, mainly the units' data, and each has a few of its own (`unit_variables`). HiGHS is over ten
times slower on them even with warm starts, and a bootstrap solves millions. This solver checks each
answer against the duals, and leaves any that fails as `UNVERIFIED` for HiGHS.

Pricing is partial. The shared columns that have entered a basis, which are the known frontier, are
kept at the front. The others are priced only when none of those improves the program.
"""

from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.jit import compiled, inlined

OPTIMAL, INFEASIBLE, UNBOUNDED, UNVERIFIED = range(4)
ARTIFICIAL = -1  # in a basis, an artificial variable of phase 1

_RELATIVE_ERROR = 1e-9  # the tolerance for a row, a reduced cost or the duality gap
_ROUNDING = 1e-14  # an absolute tolerance on top of that, for terms that are nearly 0
_NOISE = 1e-12  # the rounding error of some dozens of pivots on numbers near 1
_LEAST_PIVOT = 1e-9  # a smaller pivot would make the basis inverse inaccurate
_CLEARLY_INFEASIBLE = 1e-6  # a smaller violation may be rounding error, so HiGHS judges it
_PIVOTS_PER_ROW = 60  # this is ten times the usual number, so only cycling reaches it


class Work(NamedTuple):
    """What the solver keeps between programs, and its scratch space."""

    shared: Floats  # the shared columns, those that have entered a basis first
    order: Ints  # the original number of each shared column
    known: Ints  # a single entry, which counts the shared columns that have entered
    gains: Floats  # the negated reduced cost of each shared column
    terms: Floats  # the sum of the absolute terms of each gain
    inverse: Floats  # the inverse of the basis
    columns: Floats  # the basic columns, one in each row, scaled to a largest entry of 1
    sizes: Floats  # what each basic column was divided by
    costs: Floats  # the scaled cost of each basic column
    entering: Floats  # the column that enters the basis
    direction: Floats  # the entering column in terms of the basis

    @classmethod
    def of(cls, shared: Floats) -> "Work":
        """Allocate the arrays for a matrix that has a row for each shared variable."""
        count, rows = shared.shape
        return cls(
            shared.T.copy(),
            np.arange(count),
            np.zeros(1, dtype=np.int64),
            *np.empty((2, count)),
            *np.empty((2, rows, rows)),
            *np.empty((4, rows)),
        )


@compiled
def solve_each(
    work: Work,
    unit_variables: Floats,
    costs: Floats,
    limits: Floats,
    scales: Floats,
    without: Ints,
    status: Ints,
    basis: Ints,
    values: Floats,
    duals: Floats,
) -> None:
    """Solve programs, and fill in the last four arrays. Each has an entry for each program.

    `unit_variables` and the right-hand sides, `limits`, are already divided by `scales`, which
    leaves no limit negative. `without` is a shared variable that must stay 0, or -1. `basis`
    numbers the shared variables first, and then the program's own.
    """
    for lp in range(len(unit_variables)):
        basic, value, dual = basis[lp], values[lp], duals[lp]
        _start(work, limits[lp], basic, value)
        status[lp] = UNVERIFIED
        is_feasible = False
        for _ in range(_PIVOTS_PER_ROW * len(basic)):
            infeasibility = _infeasibility(basic, value)
            is_feasible = is_feasible or infeasibility <= _NOISE
            _find_duals(work, basic, is_feasible, dual)
            variable = _entering(
                work, unit_variables[lp], costs[lp], scales[lp], without[lp], dual, is_feasible
            )
            if variable < 0:  # no variable improves the objective, so this phase ends
                if is_feasible:
                    status[lp] = _verified_status(work, limits[lp], basic, value, dual)
                elif infeasibility > _CLEARLY_INFEASIBLE:
                    status[lp] = INFEASIBLE
                elif infeasibility <= _RELATIVE_ERROR:
                    is_feasible = True
                    continue
                break
            cost = costs[lp, variable - len(work.order)] if variable >= len(work.order) else 0.0
            size = _find_direction(work)
            if size == 0:  # the variable lowers the cost and appears in no equation
                status[lp] = UNBOUNDED
                break
            row = _leaving(work, basic, value, is_feasible)
            if row < 0:  # no pivot is large enough, so the status stays `UNVERIFIED`
                break
            _pivot(work, row, value)
            basic[row], work.sizes[row], work.costs[row] = variable, size, cost / size
        for row in range(len(basic)):
            value[row] /= work.sizes[row]


@inlined
def _start(work: Work, limits: Floats, basic: Ints, value: Floats) -> None:
    for row in range(len(basic)):
        basic[row], value[row] = ARTIFICIAL, limits[row]
        work.sizes[row], work.costs[row] = 1.0, 0.0
        for other in range(len(basic)):
            work.inverse[row, other] = 1.0 if row == other else 0.0
            work.columns[row, other] = 0.0


@inlined
def _infeasibility(basic: Ints, value: Floats) -> float:
    total = 0.0
    for row in range(len(basic)):
        if basic[row] == ARTIFICIAL:
            total += value[row]
    return total


@inlined
def _find_duals(work: Work, basic: Ints, is_feasible: bool, dual: Floats) -> None:
    """Find the duals. In phase 1, before feasibility, only artificial variables have a cost."""
    largest = 0.0
    for column in range(len(dual)):
        total = 0.0
        for row in range(len(dual)):
            cost = work.costs[row] if is_feasible else 1.0 * (basic[row] == ARTIFICIAL)
            total += cost * work.inverse[row, column]
        dual[column], largest = total, max(largest, abs(total))
    for column in range(len(dual)):
        if abs(dual[column]) < _NOISE * largest:
            dual[column] = 0.0


@inlined
def _entering(
    work: Work,
    unit_variables: Floats,
    costs: Floats,
    scales: Floats,
    without: int,
    dual: Floats,
    is_feasible: bool,
) -> int:
    """Choose a variable that improves the program and load its column, or give -1.

    Each reduced cost is divided by the size of its terms, so scaling does not affect the choice.
    """
    best, chosen = _RELATIVE_ERROR, -1
    for variable in range(len(unit_variables)):
        gain = -costs[variable] if is_feasible else 0.0
        terms = abs(gain)
        for row in range(len(dual)):
            gain += dual[row] * unit_variables[variable, row]
            terms += abs(dual[row] * unit_variables[variable, row])
        if gain > best * terms:
            best, chosen = gain / terms, variable
    if chosen >= 0:
        for row in range(len(dual)):
            work.entering[row] = unit_variables[chosen, row]
        return len(work.order) + chosen
    known = work.known[0]
    for start, end in ((0, known), (known, len(work.order))):
        chosen = _best_shared(work, start, end, scales, without, dual)
        if chosen >= 0:
            break
    if chosen < 0:
        return -1
    variable = work.order[chosen]
    for row in range(len(dual)):
        work.entering[row] = work.shared[row, chosen] / scales[row]
    if chosen >= known:  # the column enters for the first time, so it moves to the front
        for row in range(len(dual)):
            entries = work.shared[row]
            entries[known], entries[chosen] = entries[chosen], entries[known]
        work.order[chosen], work.order[known] = work.order[known], variable
        work.known[0] += 1
    return int(variable)


@inlined
def _best_shared(
    work: Work, start: int, end: int, scales: Floats, without: int, dual: Floats
) -> int:
    """Price the shared columns from `start` to `end`, and give the best one's position, or -1."""
    gains, terms = work.gains, work.terms
    for offset in range(end - start):
        gains[offset] = terms[offset] = 0.0
    for row in range(len(dual)):
        price, entries = dual[row] / scales[row], work.shared[row][start:end]
        if price != 0:
            for offset in range(end - start):
                term = price * entries[offset]
                gains[offset] += term
                terms[offset] += abs(term)
    best, chosen = _RELATIVE_ERROR, -1
    for offset in range(end - start):
        if gains[offset] > best * terms[offset] and work.order[start + offset] != without:
            best, chosen = gains[offset] / terms[offset], start + offset
    return chosen


@inlined
def _find_direction(work: Work) -> float:
    """Scale the entering column, write it in terms of the basis, and give its scale."""
    size, rows = 0.0, len(work.entering)
    for row in range(rows):
        size = max(size, abs(work.entering[row]))
    for row in range(rows):
        work.entering[row] /= size
    for row in range(rows):
        total = 0.0
        for column in range(rows):
            total += work.inverse[row, column] * work.entering[column]
        work.direction[row] = total
    return size


@inlined
def _leaving(work: Work, basic: Ints, value: Floats, is_feasible: bool) -> int:
    """Apply Harris's ratio test: among the rows that nearly tie, take the largest pivot."""
    step = np.inf
    for row in range(len(basic)):
        pivot = work.direction[row]
        # In phase 2 an artificial variable must stay 0, so it leaves if the step would change it.
        if is_feasible and basic[row] == ARTIFICIAL and abs(pivot) > _LEAST_PIVOT:
            value[row] = 0.0
            return row
        if pivot > _LEAST_PIVOT:
            step = min(step, (value[row] + _ROUNDING) / pivot)
    largest, chosen = _LEAST_PIVOT, -1
    for row in range(len(basic)):
        pivot = work.direction[row]
        if pivot > largest and value[row] / pivot <= step:
            largest, chosen = pivot, row
    return chosen


@inlined
def _pivot(work: Work, row: int, value: Floats) -> None:
    pivot = work.direction[row]
    value[row] /= pivot
    for column in range(len(value)):
        work.inverse[row, column] /= pivot
        work.columns[row, column] = work.entering[column]
    for other in range(len(value)):
        if other != row:
            factor = work.direction[other]
            value[other] = max(value[other] - factor * value[row], 0.0)
            for column in range(len(value)):
                work.inverse[other, column] -= factor * work.inverse[row, column]


@inlined
def _verified_status(work: Work, limits: Floats, basic: Ints, value: Floats, dual: Floats) -> int:
    """Give `OPTIMAL` if the equations hold with no duality gap. The duals are already feasible."""
    gap = gap_terms = 0.0
    for i in range(len(basic)):
        residual = terms = limits[i]
        for row in range(len(basic)):
            residual -= work.columns[row, i] * value[row]
            terms += abs(work.columns[row, i] * value[row])
        if not abs(residual) <= _RELATIVE_ERROR * terms + _ROUNDING:
            return UNVERIFIED
        gap += work.costs[i] * value[i] - dual[i] * limits[i]
        gap_terms += abs(work.costs[i] * value[i]) + abs(dual[i] * limits[i])
    return OPTIMAL if abs(gap) <= _RELATIVE_ERROR * gap_terms + _ROUNDING else UNVERIFIED
