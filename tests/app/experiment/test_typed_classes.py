"""Experiments that Python builds from the classes of `clearsim.staffing`."""

import inspect
import runpy
from datetime import date

import pytest
from support import ALWAYS, ROOT, desk

import clearsim
from clearsim import staffing as s


def test_an_experiment_of_classes_is_the_same_as_its_dict():
    stream = s.Stream(first_step="serve", arrivals=[s.Arrivals(**ALWAYS, batches=192)])
    model = s.Model(
        weeks=1,
        shifts={"all": s.Shift(**ALWAYS)},
        stations={"desk": s.Station()},
        pools={"clerks": s.Pool(stations="desk", salary=1000)},
        deadlines={"soon": s.Deadline(within="15m")},
        steps={
            "serve": s.Step(station="desk", work_seconds=s.Exponential(mean="6m"), deadline="soon")
        },
        streams={"walk_ins": stream},
    )
    typed = clearsim.run(s.Experiment(model=model, plan={"clerks": {"all": 2}}, replications=2))
    plain = desk(stations={"desk": {}}) | {"replications": 2}
    plain["model"]["steps"]["serve"]["work_seconds"] = {"exponential": {"mean": 360}}
    means = [it.summary.set_index("metric")["mean"] for it in (typed, clearsim.run(plain))]
    for name in ("mean_wait_minutes.desk", "late_share.soon", "wages"):
        assert means[0][name] == means[1][name] > 0
    again = clearsim.run(typed.folder / "experiment.yaml", out="again")
    assert again.metrics.equals(typed.metrics)


@pytest.mark.slow
def test_a_model_runs_by_itself():
    model = s.Model(
        days=1,
        steps={"rest": s.Step(delay_seconds=s.Constant(value="3m", shift="2m"))},
        streams={"guests": s.Stream(first_step="rest", backlog=4)},
    )
    means = clearsim.run(model).summary.set_index("metric")["mean"]
    assert means[["completed.guests", "mean_time_minutes.guests"]].tolist() == [4, 5]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: s.Step(staton="desk"), 'Step: staton: there is no key "staton". Did you mean'),
        (lambda: s.Step(split={"a": 0.3}), "Step: split: the shares add up to 0.3"),
        (lambda: s.Deadline(within="soon"), "Deadline: within: "),
        (lambda: s.Exponential(mean=-1), "exponential.mean: "),
    ],
)
def test_a_mistake_is_named_where_it_is_made(make, cause):
    with pytest.raises(clearsim.InputError, match=cause):
        make()


def test_a_key_that_python_reserves_takes_an_underscore():
    assert list(inspect.signature(s.Dates).parameters) == ["from_", "to"]
    assert list(s.Dates(from_=date(2024, 1, 1), to="2024-01-05")) == ["from", "to"]


def test_the_stub_is_what_the_settings_say():
    writer = runpy.run_path(str(ROOT / "docs" / "write_stub.py"))
    assert writer["STUB"].read_text(encoding="utf-8") == writer["stub"]()
