"""A program written against the first release, which uses each of its names and commands."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import optuna
import pandas as pd
import pytest
from support import FEW, cli, coin, desk, write

import clearsim
from clearsim.testing import check_sampler, check_scenario

PLUGIN = """
import clearsim, optuna

class Own(clearsim.Scenario):
    class Model(clearsim.Settings):
        best: int = 3

    def __init__(self, model):
        super().__init__(model)
        self.request = "an attribute of my own"

    def space(self):
        return {"x": optuna.distributions.IntDistribution(0, 5)}

    def simulate(self, plan, replication):
        assert isinstance(replication, clearsim.Replication) and replication.seed >= 0
        noise = replication.generator("noise").random()
        return {"total_cost": abs(plan["x"] - self.model.best) + noise}

    def summarize(self, plan, metrics):
        yield clearsim.Section("Mine", text="words", table=metrics, figure=None, brief=True)

def last(tasks, now):
    assert isinstance(tasks[0], clearsim.WaitingTask)
    number, items, work_minutes, queued_at, due_at, loss_if_late = tasks[0]
    return tasks[-1]

def first(queues, now):
    assert isinstance(queues[0], clearsim.StationQueue)
    name, tasks_waiting, work_minutes, next_task, is_current = queues[0]
    return queues[0]
"""


def test_the_released_names_work():
    Path("own.py").write_text(PLUGIN)
    plugged = {"scenario": "own.py:Own", "optimize": {"optimizer": "scatter", "patience": 12}}
    options = {"jobs": 1, "scheduler": None, "force": True, "progress": False}
    found = clearsim.run(plugged, out="a", overrides={"model.best": 4}, **options)
    assert isinstance(found, clearsim.Result)
    assert (found.status, found.plan["value"][0], found.folder.name) == ("done", "4", "a")
    assert list(clearsim.load("a").summary) == ["metric", "mean", "half_width", "replications"]
    both = clearsim.compare("a", clearsim.run(plugged), metric="total_cost")
    assert isinstance(both, clearsim.Comparison)
    assert (len(both.table), len(both.settings), len(both.plans), len(both.tied)) == (2, 1, 1, 1)
    assert both.best in set(both.table["run"])
    check_scenario(plugged)
    check_sampler(clearsim.ScatterSampler, {"n_startup_trials": 3})
    assert isinstance(clearsim.ScatterSampler(seed=1), optuna.samplers.BaseSampler)
    with pytest.raises(clearsim.InputError):
        clearsim.run({"scenario": "none"})
    with pytest.raises(clearsim.RunError):
        clearsim.run(coin(model={"level": -1}))
    assert clearsim.__version__


def test_the_released_staffing_keys_metrics_and_tables_are_there():
    Path("own.py").write_text(PLUGIN)
    model = desk(discipline="own.py:last", move_rule="own.py:first")
    model["model"]["stations"]["other"] = {"items_per_hour": 1}
    model["model"]["pools"]["clerks"]["stations"].append("other")
    model["replications"] = 2
    result, stored = clearsim.run(model), Path(__file__).parent / "format-1" / "search"
    assert set(pd.read_parquet(stored / "metrics.parquet")["metric"]) <= set(
        result.metrics["metric"]
    )
    for name in set(json.loads((stored / "run.json").read_text())["tables"]) - {"trials"}:
        columns = set(pd.read_parquet(stored / f"{name}.parquet")) - {"monday"}
        assert columns <= set(result.tables[name]), name


def test_the_released_functions_on_arrays_work():
    assert clearsim.dea([[1], [2]], [[1], [1]]).efficiency["score"].tolist() == [1, 0.5]
    assert clearsim.electre([[1], [2]], cut_level=0.7).ranking["rank"].tolist() == [2, 1]
    assert len(clearsim.sort_tree([5, 3, 1], pockets=2).endpoints) == 3


def test_the_released_commands_work():
    write(desk() | FEW)
    for line in (
        "--version",
        "init",
        "init help-desk --force",
        "schema",
        "check experiment.yaml --set seed=2",
        "run experiment.yaml --out a --set seed=2 --jobs 1 --force",
        "run help-desk.yaml --out b",
        "compare a b --out c.parquet --metric wages",
        "report a",
        "fit data/help-desk-log.csv --out f.yaml --extends help-desk.yaml --stream calls"
        " --columns time=time --set date_order=ymd --force",
        "validate b data/help-desk-actuals.csv --level 0.9 --tolerance 0.1 --out v"
        " --columns week=week --set decimal=point",
    ):
        outcome = cli(*line.split())
        assert outcome.exit_code == 0, f"{line}\n{outcome.output}"


@pytest.mark.parametrize("name", ["", ".sim", ".optimizers", ".io", ".scenarios", ".testing"])
def test_every_public_class_and_function_has_a_docstring_of_its_own(name):
    package = import_module(f"clearsim{name}")
    for public in package.__all__:
        value = getattr(package, public)
        if inspect.isclass(value) or inspect.isfunction(value):
            assert value.__doc__ and not value.__doc__.startswith(f"{public}("), public
