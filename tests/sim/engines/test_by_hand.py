"""Tasks that need several things, and breaks that start late. All times are minutes, by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from random_models import assert_twins, pick

from clearsim.sim.calendar import Intervals, Window
from clearsim.sim.clock import HOUR, MINUTE, NEVER, WEEK
from clearsim.sim.drawing.distributions import Constant
from clearsim.sim.drawing.draw import draw_workload
from clearsim.sim.drawing.network import Deadline, Network, Step
from clearsim.sim.drawing.roster import Floor, Pool, Resource, Shift, Skill, Station, draw_roster
from clearsim.sim.drawing.streams import Batches, Stream
from clearsim.sim.engines.choice import schedule as schedule_on
from clearsim.sim.rules import Discipline, Move
from clearsim.sim.scoring import staff
from clearsim.sim.scoring.periods import Periods
from clearsim.sim.scoring.span import Span
from clearsim.sim.seeds import Seeds

pytestmark = pytest.mark.xdist_group("twins")  # so that only one process compiles their engine
MEDICINE, NURSING, THIRD = range(3)
DOCTOR, NURSE, PORTER = (Pool(f"{at}", (at,)) for at in range(3))
STATIONS = tuple(Station(f"{at}") for at in range(3))
URGENT, ROUTINE = 1, 3


def seconds(minutes):
    return Constant(value=60 * minutes)


def task(station, minutes=10, **keys):
    return Step("", station, seconds=seconds(minutes), **keys)


def window(start, end):
    return Window(start * MINUTE, end * MINUTE)


class Case:
    """Each kind of work is a step, its priority and its times of arrival. Both engines run it."""

    def __init__(self, work, pools, later_steps=(), shift=None, outages=None, **floor):
        steps = [*(step for step, _, _ in work), *later_steps]
        steps = tuple(replace(step, name=f"{at}") for at, step in enumerate(steps))
        streams = []
        for at, (_, priority, times) in enumerate(work):
            ones = np.ones(len(times))
            log = Batches(np.array(times) * MINUTE, ones.astype(int), ones, ones * np.nan)
            streams.append(Stream(f"{at}", at, log=log, priority=priority))
        deadlines = Deadline(within=HOUR), Deadline(within=5 * HOUR)
        self.workload = draw_workload(Network(steps, deadlines), streams, 1, Seeds(0))
        shifts = (shift or Shift("day", (window(0, 480),)),)
        floor = Floor(floor.pop("stations", STATIONS), tuple(pools), shifts, **floor)
        self.roster = draw_roster(floor, np.array([[*pools.values()]]).T, 1, Seeds(0))
        self.roster = replace(self.roster, outages=outages or ())
        assert_twins(self.workload, self.roster)
        self.schedule = schedule_on(self.workload, self.roster)

    def starts(self, step):
        times = self.schedule.start[self.workload.step == step].tolist()
        return [math.inf if time == NEVER else time / MINUTE for time in times]

    def minutes(self):
        """The first pool's time on duty, its busy time and its overtime."""
        given = self.roster, self.schedule, Span(0, WEEK)
        duty, busy = staff.occupancy(*given, Periods(HOUR, 1))[0].sum(axis=0)
        assert staff.on_duty(self.roster, Span(0, WEEK), self.schedule)[0] == duty
        return [duty / MINUTE, busy / MINUTE, staff.overtime(*given)[0] / MINUTE]


TEAM = task(MEDICINE, helpers=(NURSING,))
# A doctor comes free at 10, 20, ... and a nurse at 15, 25, ..., so never both at once.
OUT_OF_STEP = [(task(MEDICINE), ROUTINE, [0] * 4), (task(NURSING), ROUTINE, [5] * 4)]


def test_a_worker_who_comes_free_is_kept_for_an_urgent_team():
    case = Case([*OUT_OF_STEP, (TEAM, URGENT, [6])], {DOCTOR: 1, NURSE: 1})
    assert [case.starts(at) for at in range(3)] == [[0, 25, 35, 45], [5, 25, 35, 45], [15]]


def test_only_as_many_are_kept_as_the_team_needs():
    work = [(task(MEDICINE), ROUTINE, [0] * 4), (task(NURSING, 30), ROUTINE, [0] * 2)]
    case = Case([*work, (TEAM, URGENT, [1])], {DOCTOR: 2, NURSE: 1})
    assert (case.starts(0), case.starts(2)) == ([0, 0, 10, 20], [30])


def test_a_team_goes_after_earlier_tasks_of_its_priority_and_before_later_ones():
    """The nurse has earlier work until 35, and starts the last of it at 25. Only from then on is
    the doctor kept."""
    work = [(task(MEDICINE), 1, [0, 7, 7, 7]), (task(NURSING), 1, [5, 5, 5, 7]), (TEAM, 1, [6])]
    case = Case(work, {DOCTOR: 1, NURSE: 1})
    assert [case.starts(at) for at in range(3)] == [[0, 10, 20, 45], [5, 15, 25, 45], [35]]


def test_a_team_is_not_put_before_a_task_that_its_station_ranks_higher():
    stations = (Station("0", Discipline.EARLIEST_DEADLINE), *STATIONS[1:])
    work = [(task(MEDICINE, deadline=0), 1, [2]), (task(NURSING, 30), 1, [0])]
    work += [(replace(TEAM, deadline=1), 1, [1])]
    case = Case(work, {DOCTOR: 1, NURSE: 1}, stations=stations)
    assert (case.starts(0), case.starts(2)) == ([2], [30])


def test_a_more_urgent_task_takes_a_kept_worker():
    work = [(task(MEDICINE), 0, [2]), (task(NURSING, 30), ROUTINE, [0]), (TEAM, URGENT, [1])]
    assert Case(work, {DOCTOR: 1, NURSE: 1}).starts(0) == [2]


def test_two_teams_that_share_a_worker_start_in_order_of_priority():
    """The porter, free at 12, is kept for the second team from when the first one starts."""
    work = [*OUT_OF_STEP, (task(THIRD, 8), ROUTINE, [4] * 4), (TEAM, URGENT, [7])]
    work += [(task(THIRD, helpers=(NURSING,)), 2, [6])]
    case = Case(work, {DOCTOR: 1, NURSE: 1, PORTER: 1})
    assert [case.starts(at) for at in (2, 3, 4)] == [[4, 35, 43, 51], [15], [25]]


@pytest.mark.parametrize("helpers", [(THIRD,), (NURSING, NURSING)])
def test_nobody_is_kept_for_a_team_with_too_few_on_duty(helpers):
    work = [*OUT_OF_STEP, (task(MEDICINE, helpers=helpers), URGENT, [6])]
    case = Case(work, {DOCTOR: 1, NURSE: 1})
    assert [case.starts(at) for at in range(3)] == [[0, 10, 20, 30], [5, 15, 25, 35], [math.inf]]


def test_nobody_is_kept_while_a_needed_station_is_down():
    never, down = (Intervals(*np.array(it, int) * MINUTE) for it in ([[], []], [[1], [25]]))
    work = [OUT_OF_STEP[0], (task(NURSING), ROUTINE, [2]), (TEAM, URGENT, [6])]
    case = Case(work, {DOCTOR: 1, NURSE: 1}, outages=[never, down])
    assert [case.starts(at) for at in range(3)] == [[0, 10, 20, 40], [40], [30]]


def test_a_stations_only_machine_is_kept_too():
    stations = (STATIONS[0], Station("1", machines=1))
    work = [(task(MEDICINE, 22), ROUTINE, [0]), OUT_OF_STEP[1], (TEAM, URGENT, [6])]
    assert Case(work, {DOCTOR: 1, NURSE: 2}, stations=stations).starts(2) == [22]


def test_a_kept_worker_goes_back_to_work_when_the_batch_gives_up():
    work = [*OUT_OF_STEP, (replace(TEAM, patience_seconds=seconds(6)), URGENT, [6])]
    assert Case(work, {DOCTOR: 1, NURSE: 1}).starts(0) == pytest.approx([0, 12, 22, 32])


def test_nobody_is_kept_until_the_only_helper_may_take_the_task():
    backup = Pool("backup", (THIRD, NURSING), skills=(Skill(), Skill(2, after=18 * MINUTE)))
    work = [OUT_OF_STEP[0], (task(THIRD), ROUTINE, [5] * 4), (TEAM, URGENT, [6])]
    case = Case(work, {DOCTOR: 1, backup: 1})
    assert [case.starts(at) for at in range(3)] == [[0, 10, 20, 40], [5, 15, 40, 50], [30]]


def test_a_worker_whom_the_team_can_interrupt_works_on_meanwhile():
    stations = (Station("0", preempt=True), STATIONS[1])
    case = Case([*OUT_OF_STEP, (TEAM, URGENT, [6])], {DOCTOR: 1, NURSE: 1}, stations=stations)
    assert [case.starts(at) for at in range(3)] == [[0, 10, 30, 40], [5, 25, 35, 45], [15]]


def test_the_only_worker_who_can_help_is_kept_for_that_seat():
    both = Pool("both", (MEDICINE, NURSING))
    work = [(task(MEDICINE, 20), ROUTINE, [0]), (task(NURSING), ROUTINE, [2] * 3)]
    assert Case([*work, (TEAM, URGENT, [1])], {DOCTOR: 1, both: 1}).starts(2) == [20]


def test_a_crew_is_found_where_the_first_choice_for_one_seat_is_needed_in_another():
    pools = {DOCTOR: 1, Pool("a", (NURSING, THIRD)): 1, Pool("b", (NURSING, MEDICINE)): 1}
    assert Case([(task(MEDICINE, helpers=(NURSING, THIRD)), 1, [1])], pools).starts(0) == [1]


LIFT = {"resources": (Resource("lift", 1),)}


@pytest.mark.parametrize(
    "rival", [task(NURSING, uses=(0,)), Step("", seconds=seconds(10), take=(0,))]
)
def test_a_unit_that_comes_free_is_kept_until_the_worker_does(rival):
    work = [(task(MEDICINE, 20), ROUTINE, [0] * 3), (rival, ROUTINE, [5] * 4)]
    work += [(task(MEDICINE, uses=(0,)), URGENT, [6])]
    case = Case(work, {DOCTOR: 1, NURSE: 1}, **LIFT)
    assert (case.starts(1), case.starts(2)) == ([5, 30, 40, 50], [20])


def test_nobody_is_kept_for_a_unit_whose_holder_waits_for_that_worker():
    holding = Step("", seconds=seconds(5), take=(0,), then=(2,))
    work = [(holding, ROUTINE, [0]), (task(MEDICINE, uses=(0,)), URGENT, [1])]
    case = Case(work, {DOCTOR: 1}, [task(MEDICINE)], **LIFT)
    assert (case.starts(2), case.starts(1)) == ([5], [15])


def test_nobody_is_kept_when_the_unit_will_come_with_a_worker():
    anyone = Pool("anyone", (MEDICINE, NURSING))
    work = [(task(NURSING, uses=(0,)), ROUTINE, [0]), (task(MEDICINE, uses=(0,)), URGENT, [1])]
    case = Case([*work, (task(NURSING, 30), ROUTINE, [2])], {anyone: 2}, **LIFT)
    assert (case.starts(1), case.starts(2)) == ([10], [2])


def crowded_case(seed):
    """One team task at minute 31, beside later or less urgent work for hours. Pools overlap."""
    rng = np.random.default_rng(seed)

    def some(count, least, most):
        return tuple(rng.permutation(count)[: rng.integers(least, most + 1)].tolist())

    seats, priority = some(3, 2, 3), pick(rng, URGENT, ROUTINE)
    pools = {
        Pool(f"{at}", tuple(dict.fromkeys((at, *some(3, 0, 1)))), pick(rng, *Move)): pick(rng, 1, 2)
        for at in range(3)
    }
    work = [(task(seats[0], helpers=seats[1:], uses=some(2, 0, 2)), priority, [31])]
    for at in range(5):
        helpers = some(3, 0, 1) if at > 2 else ()
        step = task(at % 3, int(rng.integers(3, 11)), helpers=helpers, uses=some(2, 0, 1))
        work.append((step, ROUTINE, [20 + at] + [32] * 30))
    stations = tuple(replace(it, preempt=pick(rng, False, False, True)) for it in STATIONS)
    resources = tuple(Resource(f"{at}", pick(rng, 1, 2)) for at in range(2))
    return Case(work, pools, stations=stations, resources=resources)


@pytest.mark.parametrize("seed", [*range(12), 427])  # the last has preemption and shared seats
def test_a_team_waits_for_no_more_than_the_tasks_that_came_before_it(seed):
    """Five of them take at most 50 minutes, and one that starts before the team's turn ten more."""
    assert crowded_case(seed).starts(0)[0] <= 20 + 50 + 10


def with_breaks(work, rule="finish", pool=DOCTOR, breaks=((120, 135),), end=480):
    shift = Shift("day", (window(0, end),), tuple(window(*it) for it in breaks))
    return Case([(step, 1, [time]) for time, step in work], {pool: 1}, (), shift, at_shift_end=rule)


@pytest.mark.parametrize("rule", ["finish", "stay"])
@pytest.mark.parametrize("wrap_up", [None, seconds(0)], ids=["plain", "shared"])
@pytest.mark.parametrize(("minutes", "start"), [(5, 135), (12, 142), (20, 150), (45, 175)])
def test_a_break_that_starts_late_ends_late(rule, wrap_up, minutes, start):
    work = [(115, task(0, minutes, wrap_up_seconds=wrap_up)), (116, task(0, 5))]
    case = with_breaks(work, rule)
    assert (case.starts(1), case.minutes()) == ([start], [465, minutes + 5, 0])


@pytest.mark.parametrize(("minutes", "start"), [(3, 139), (8, 135 + 3 + 6)])
def test_under_handover_only_wrapping_up_delays_a_break(minutes, start):
    work = [(115, task(0, minutes, wrap_up_seconds=seconds(6))), (116, task(0, 5))]
    case = with_breaks(work, "handover")
    assert (case.starts(1), case.minutes()) == ([start], [465, minutes + 11, 0])


@pytest.mark.parametrize(("minutes", "start"), [(15, 145), (25, 165), (50, 190)])
def test_a_late_break_that_reaches_the_next_one_is_followed_by_it(minutes, start):
    case = with_breaks(
        [(115, task(0, minutes)), (116, task(0, 2))], breaks=((120, 135), (150, 160))
    )
    assert (case.starts(1), case.minutes()) == ([start], [455, minutes + 2, 0])


@pytest.mark.parametrize(
    ("rule", "minutes", "start", "figures"),
    [
        ("finish", 15, math.inf, [130, 15, 0]),
        ("finish", 30, math.inf, [140, 25, 5]),
        ("stay", 15, 140, [130, 15, 5]),
        ("stay", 30, 145, [140, 25, 10]),
    ],
)
def test_the_end_of_the_shift_ends_a_late_break(rule, minutes, start, figures):
    case = with_breaks([(115, task(0, minutes)), (116, task(0, 5))], rule, end=140)
    assert (case.starts(1), case.minutes()) == ([start], figures)


def test_someone_with_two_tasks_begins_the_break_after_the_last():
    work = [(115, task(0, 7)), (115, task(0, 12)), (116, task(0, 5)), (116, task(0, 5))]
    case = with_breaks(work, pool=replace(DOCTOR, concurrency=2))
    assert (case.starts(2), case.starts(3), case.minutes()) == ([142], [142], [2 * 465, 29, 0])
