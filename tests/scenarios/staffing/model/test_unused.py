"""Keys that have no effect: which are named, which are refused, and that they really have none."""

import json

import pytest
from support import ALWAYS, cli, desk, logged, write

import clearsim
from clearsim._app.experiment.document import open_document
from clearsim._app.experiment.prepare import prepare, validate

EXPONENTIAL = {"exponential": {"mean": 1}}
DAYS = {"shifts.all": ALWAYS | {"end": "20:00"}}
TIMED = {"steps.serve.work_seconds": 300}
FREE = {"deadlines.soon.costed": False}
IMPATIENT = {"streams.walk_ins.patience_seconds": 120}
FILING = {"stations.files": {"items_per_hour": 12}, "pools.clerks.stations": ["desk", "files"]}
FILED = FILING | {"steps.file": {"station": "files"}, "steps.serve.then": "file"}
SECOND = {"streams.mail": {"first_step": "serve", "arrivals": ALWAYS | {"batches": 90}}}
URGENT = SECOND | {"streams.mail.priority": -1}
OWN_RULE = FILED | {"pools.clerks.move_rule": "most_work"}
USED_BEDS = {"resources.beds.count": 2, "steps.serve.uses": "beds"}
TAKEN_BEDS = {"resources.beds.count": 2, "steps.serve.take": "beds"}
CLOSED_SHIFT = {"shifts.extra": ALWAYS, "pools.clerks.shifts": "all"}
STAFFED_SHIFT = {"shifts.extra": ALWAYS, "pools.clerks.fixed.extra": 1}

# A key, two of its values, a model in which it has no effect, and one in which it has.
CASES = [
    ("stations.desk.time_factor", [1, EXPONENTIAL], TIMED, {}),
    ("stations.desk.items_per_hour", [10, 20], {"streams.walk_ins.item_seconds": 300}, {}),
    ("steps.serve.work_seconds", [100, 400], {"streams.walk_ins.work_seconds": 300}, {}),
    ("steps.serve.passes", [1, 2], {"streams.walk_ins.work_seconds": 300}, {}),
    ("stations.files.items_per_hour", [10, 20], FILING, FILED),
    ("steps.file.passes", [1, 2], FILED | {"steps.serve.then": []}, FILED),
    ("deadlines.soon.within", ["5m", "1h"], {"steps.serve.deadline": None}, {}),
    ("pools.clerks.walk", ["0m", "2m"], {}, FILED),
    ("pools.clerks.secondary_speed", [1, 2], FILING, FILED),
    ("pools.clerks.move_rule", ["until_empty", "longest_wait"], {}, FILED),
    ("move_rule", ["most_work", "longest_wait"], OWN_RULE, FILED),
    ("pools.clerks.overtime_wage", [0, 50], DAYS, DAYS | {"at_shift_end": "finish"}),
    ("float_penalty", [0.01, 0.5], FREE, {}),
    ("float_penalty", [0.01, 0.5], {"streams.walk_ins.item_value": None}, {}),
    ("streams.walk_ins.item_value", [1, 500], {"float_penalty": 0}, {}),
    ("streams.walk_ins.fraud_probability", [0, 0.5], FREE, {}),
    ("deadlines.soon.costed", [False, True], {"float_penalty": None}, {}),
    ("streams.walk_ins.lost_cost", [0, 9], {}, {"stations.desk.queue_limit": 1}),
    ("streams.walk_ins.retry", [None, {"share": 0.5, "after_seconds": 60}], {}, IMPATIENT),
    ("deadlines.soon.early_leavers", ["late", "ignored"], {}, IMPATIENT),
    ("streams.walk_ins.priority", [0, 1], {}, SECOND),
    ("stations.desk.preempt", [False, True], SECOND, URGENT),
    ("year", [1, 5], {}, {"streams.walk_ins.trend": 0.1}),
    ("randomness.value", [True, False], {}, {"streams.walk_ins.item_value": EXPONENTIAL}),
    ("resources.beds.queue_limit", [0, 9], USED_BEDS, TAKEN_BEDS),
    ("shifts.extra.premium", [0, 1], CLOSED_SHIFT, STAFFED_SHIFT),
]  # fmt: skip


def model(changes):
    dotted = {f"model.{key}": value for key, value in changes.items()}
    return json.loads(json.dumps(open_document(desk(), dotted).data))


def figures(changes):
    short = model(changes | {"weeks": None, "days": 1})
    experiment = prepare(open_document(short, {"engine": "salabim"}))  # which needs no compiling
    replication = experiment.replication("report", 0)
    outcome = experiment.scenario.observe(experiment.plan, experiment.scenario.draw(replication))
    return outcome.metrics


@pytest.mark.parametrize(("key", "values", "unused", "used"), CASES, ids=[it[0] for it in CASES])
def test_a_swept_key_is_refused_where_it_changes_no_figure(key, values, unused, used):
    sweep = {"sweep": {f"model.{key}": values}}
    with pytest.raises(clearsim.InputError, match=f"model.{key}: this has no effect"):
        validate(open_document(model(unused) | sweep, {}))
    validate(open_document(model(used) | sweep, {}))
    for others, is_the_same in ((unused, True), (used, False)):
        first, second = (figures(others | {key: it}) for it in values)
        assert (first == pytest.approx(second, nan_ok=True)) == is_the_same


def test_in_a_file_it_is_a_note_and_with_set_it_is_an_error(caplog):
    written = cli("check", write(model(TIMED | {"stations.desk.time_factor": 2})))
    assert written.exit_code == 0
    assert "model.stations.desk.time_factor: This has no effect" in caplog.text
    caplog.clear()
    changed = cli("run", write(model(TIMED)), "--set", "model.stations.desk.time_factor=2")
    assert changed.exit_code == 2
    assert (changed.stderr + caplog.text).count("no effect") == 1
    assert "--set model.stations.desk.time_factor" in changed.stderr


def test_a_value_that_the_sweep_replaces_at_every_point_cannot_be_set():
    swept = desk() | {"sweep": {"plan.clerks.all": [2, 3]}}
    with pytest.raises(clearsim.InputError, match="the sweep replaces it"):
        clearsim.run(swept, overrides={"plan.clerks.all": 4})


def test_a_run_keeps_the_note():
    notes = clearsim.run(model({"pools.clerks.walk": "2m"}) | {"replications": 1}).notes
    assert notes["place"].str.endswith("model.pools.clerks.walk").sum() == 1


def test_a_key_that_has_an_effect_at_some_points_may_be_swept_or_set():
    sweep = {"model.steps.serve.work_seconds": [None, 300]}
    factors = {"model.stations.desk.time_factor": [1, 2]}
    assert len(validate(open_document(desk() | {"sweep": sweep | factors}, {})).points) == 4
    changed = {"model.stations.desk.time_factor": 2}
    assert len(validate(open_document(desk() | {"sweep": sweep}, changed)).points) == 2


@pytest.mark.parametrize(
    ("written", "changed"),
    [(URGENT, {"streams.mail.priority": 0}), ({}, {"float_penalty": 0}), ({}, TIMED), ({}, FREE)],
)
def test_a_change_that_leaves_other_keys_without_an_effect_is_allowed(written, changed):
    validate(open_document(model(written), {f"model.{key}": it for key, it in changed.items()}))
    assert figures(written) != figures(written | changed)


@pytest.mark.parametrize("key", ["batch_size", "item_value", "work_seconds"])
def test_a_log_goes_before_its_streams_keys(key):
    replayed = desk(streams=logged(["2024-01-01 09:00,1,100,600"]))
    with pytest.raises(clearsim.InputError, match="no effect"):
        clearsim.run(replayed, overrides={f"model.streams.calls.{key}": 5})


def test_a_forecasts_handle_time_is_multiplied_by_the_time_factor():
    logged(["2024-01-01 09:00,20,300", "2024-01-01 10:00,20,300"], "time,arrivals,work_seconds")
    expected = desk(streams={"calls": {"first_step": "serve", "forecast": "log.csv"}})
    experiment = validate(open_document(expected, {"model.stations.desk.time_factor": 2}))
    unused = [note.key[-1] for note in experiment.notes if note.unused]
    assert "items_per_hour" in unused
