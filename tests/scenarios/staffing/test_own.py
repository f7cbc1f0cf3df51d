"""A salabim process of one's own on shifts, beside the same model in YAML."""

import gc
import sys
from pathlib import Path

import pytest
from support import ALWAYS, EXPERIMENTS, agrees, cli, write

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


@pytest.mark.slow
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
        built_in.intervals["staff_on_duty"].tolist(), rel=0.02
    )
    assert cli("export", "desk", "--out", "desk.xlsx").exit_code == 0


def test_work_in_hand_at_a_shifts_end_is_finished_as_overtime():
    own = both_ways(plan={"clerks": {"short_mon_0800": 1}}, replications=2)[0]
    Path("desk.py").write_text(
        DESK[: DESK.index("        chance =")] + "        Call(at=10 * 60, floor=floor, minutes=90)"
    )
    changes = {"model.pools.clerks": {"hourly_wage": 20, "overtime_wage": 40}}
    assert agrees(clearsim.run(own, overrides=changes), "run_cost", 3 * 22 + 20)


def edited(*changes, **keys):
    """Give the experiment of the desk, with these pairs of texts replaced in its code."""
    own, code = both_ways(plan=PLAN, replications=2, **keys)[0], DESK
    for old, new in changes:
        assert old in code
        code = code.replace(old, new)
    Path("desk.py").write_text(code)
    return own


def then(line):
    last = "minutes=chance.exponential(12))\n"
    return last, f"{last}        {line}\n"


def test_a_break_that_begins_late_is_taken_in_full():
    # The first call lasts until 12:20, so the break of 30 minutes ends at 12:50.
    calls = "        Call(at=700, floor=floor, minutes=40), Call(at=725, floor=floor, minutes=1)"
    own = edited((DESK[DESK.index("        chance =") :], calls))
    changes = {"plan.clerks": {"day": 1}, "model.pools.clerks": {"hourly_wage": 20}}
    found = clearsim.run(own, overrides=changes, jobs=1).summary.set_index("metric")["mean"]
    assert (found["mean_wait_minutes.answer"], found["overtime_cost"]) == (45 / 2, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        ("yield ", ""),
        then("floor.pools['clerks'].monitor(False)"),
        ("        arrived =", "        floor.pools['clerks'].reset_monitors()\n        arrived ="),
    ],
    ids=["no yield", "monitors off", "monitors reset"],
)
def test_salabims_usual_styles_give_the_same_figures(change):
    plain = clearsim.run(edited(), jobs=1).metrics
    assert clearsim.run(edited(change), jobs=1).metrics.equals(plain)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (then("yield"), "has a yield"),
        (then("floor.env.run(till=floor.end)"), "runs the environment"),
        (then("salabim.Environment()"), "makes an Environment"),
        (
            ("        arrived =", "        self.env.main().activate()\n        arrived ="),
            "ends the",
        ),
    ],
)
def test_a_process_that_takes_over_the_run_is_refused_with_the_cause(change, cause):
    with pytest.raises(clearsim.InputError, match=cause):
        clearsim.run(edited(change), jobs=1)


def test_components_that_wait_for_ever_are_freed():
    own = edited(("yield ", ""), ("self.hold(minutes)", "self.passivate()"))
    clearsim.run(own | {"replications": 6}, jobs=1)
    gc.collect()
    environment = sys.modules["clearsim.scenarios.staffing.staffed.environment"].Environment
    assert sum(issubclass(type(it), environment) for it in gc.get_objects()) <= 1


def test_arrivals_that_never_stop_count_only_within_the_run():
    endless = "        salabim.ComponentGenerator(Call, iat=60, at=30, floor=floor, minutes=6)"
    own = edited(
        (DESK[DESK.index("        chance =") :], endless),
        ("        arrived =", "        floor.charge(1)\n        arrived ="),
    )
    own["plan"] = {"clerks": {"all": 1}}
    own["model"] |= {"shifts": {"all": ALWAYS}, "pools": {"clerks": {"salary": 1}}}
    with pytest.raises(clearsim.InputError, match=r"arrivals after floor\.end"):
        clearsim.run(own, jobs=1)
    result = clearsim.run(own, overrides={"model.days": None}, jobs=1)
    assert agrees(result, "process_cost", 52 * 168, doubt=52)
    assert agrees(result, "backlog_growth", 0)


@pytest.mark.slow
def test_its_own_decisions_are_searched_along_with_the_roster():
    space = "class Desk(clearsim.Staffed):\n    def space(self):\n"
    space += "        return {'pace': optuna.distributions.IntDistribution(0, 9)}\n"
    own = edited(
        ("import salabim,", "import optuna, salabim,"),
        ("class Desk(clearsim.Staffed):\n", space),
        then("floor.charge(100 * (floor.decisions['pace'] - 7) ** 2)"),
        optimize={"budget": {"decide": 4, "race": 16}},
    )
    own["model"] |= {"shift_patterns": None, "deadlines": {"answer": {"within": "5m"}}}
    result = clearsim.run(own | {"plan": None}, jobs=1)
    assert result.varied.to_numpy().tolist() == [["pace", "7"]]
    with pytest.raises(clearsim.InputError, match="leaves out"):
        clearsim.run(own | {"optimize": None, "plan": {"clerks": {"day": 4}}})


def test_a_mistake_in_the_process_is_shown_as_the_users_with_its_traceback():
    own = both_ways(plan=PLAN)[0]
    Path("desk.py").write_text(DESK.replace("self.hold(minutes)", "self.hold(minutes / 0)"))
    said = cli("run", write(own)).output
    assert all(part in said for part in ("desk.py:Desk failed", "minutes / 0", "ZeroDivisionError"))


@pytest.mark.slow
def test_the_example_passes_the_checks_for_plug_ins():
    check_scenario(EXPERIMENTS / "own-floor.yaml")
