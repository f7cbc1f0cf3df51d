"""A salabim process of one's own on shifts, beside the same floor in YAML."""

from pathlib import Path

import pytest
from support import EXPERIMENTS, agrees, cli, write

import clearsim
from clearsim.testing import check_scenario

DESK = """
import salabim, clearsim

class Call(salabim.Component):
    def process(self, floor, minutes):
        arrived = self.env.now()
        yield self.request(floor.pools["clerks"])
        floor.record("answer", arrived, waited=self.env.now() - arrived)
        yield self.hold(minutes)

class Desk(clearsim.Staffed):
    def process(self, floor):
        chance = floor.generator("calls")
        for start, end, calls in ((8, 11, 30), (11, 14, 66), (14, 17, 24)):
            for at in chance.uniform(60 * start, 60 * end, chance.poisson(calls)):
                Call(at=at, floor=floor, minutes=chance.exponential(12))
"""


def both_ways(**keys):
    Path("desk.py").write_text(DESK)
    starts = {"from": "08:00", "to": "14:00", "every": "3h"}
    model = {
        "days": 1,
        "shifts": {
            "day": {
                "days": "mon",
                "start": "08:00",
                "end": "19:00",
                "breaks": {"start": "12:00", "end": "12:30", "slots": 4},
            }
        },
        "shift_patterns": {
            "short": {"days": "mon", "starts": starts, "length": "3h", "premium": 0.1}
        },
        "pools": {"clerks": {"hourly_wage": 20, "overtime_wage": 0, "absence": 0.05}},
        "deadlines": {"answer": {"within": "5m", "service_level": 0.8, "per": "4h"}},
    }
    windows = [
        {"days": "mon", "start": f"{start}:00", "end": f"{start + 3}:00", "batches": calls}
        for start, calls in ((8, 30), (11, 66), (14, 24))
    ]
    built_in = model | {
        "stations": {"desk": {}},
        "pools": {"clerks": model["pools"]["clerks"] | {"stations": "desk"}},
        "deadlines": {"answer": model["deadlines"]["answer"] | {"measured_at": "start"}},
        "steps": {
            "talk": {
                "station": "desk",
                "deadline": "answer",
                "work_seconds": {"exponential": {"mean": "12m"}},
            }
        },
        "streams": {"calls": {"first_step": "talk", "arrivals": windows}},
    }
    return {"scenario": "desk.py:Desk", "model": model} | keys, {
        "scenario": "staffing",
        "model": built_in,
    } | keys


PLAN = {"clerks": {"day": 4, "short_mon_1100": 3}}


def test_it_gives_the_figures_and_tables_of_the_built_in_scenario():
    own, built_in = (
        clearsim.run(it, out=it["scenario"][:4], jobs=1)
        for it in both_ways(plan=PLAN, replications=150)
    )
    theirs = built_in.summary.set_index("metric").rename(
        {"mean_wait_minutes.desk": "mean_wait_minutes.answer"}
    )
    for name in (
        "wages",
        "run_cost",
        "late_share.answer",
        "utilization.clerks",
        "mean_wait_minutes.answer",
    ):
        assert agrees(own, name, *theirs.loc[name, ["mean", "half_width"]]), name
    assert own.schedule.equals(built_in.schedule)
    assert own.intervals["staff_on_duty"].tolist() == pytest.approx(
        built_in.intervals["staff_on_duty"].tolist()
    )
    assert cli("export", "desk", "--out", "desk.xlsx").exit_code == 0


def test_work_in_hand_at_a_shifts_end_is_finished_as_overtime():
    own = both_ways(plan={"clerks": {"short_mon_0800": 1}}, replications=2)[0]
    Path("desk.py").write_text(
        DESK[: DESK.index("        chance =")] + "        Call(at=10 * 60, floor=floor, minutes=90)"
    )
    changes = {"model.pools.clerks": {"hourly_wage": 20, "overtime_wage": 40}}
    assert agrees(clearsim.run(own, overrides=changes), "run_cost", 3 * 22 + 20)


def test_a_mistake_in_the_process_is_shown_as_the_users_with_its_traceback():
    own = both_ways(plan=PLAN)[0]
    Path("desk.py").write_text(DESK.replace("self.hold(minutes)", "self.hold(minutes / 0)"))
    said = cli("run", write(own)).output
    assert all(part in said for part in ("desk.py:Desk failed", "minutes / 0", "ZeroDivisionError"))


def test_the_example_passes_the_checks_for_plug_ins():
    check_scenario(EXPERIMENTS / "own-floor.yaml")
