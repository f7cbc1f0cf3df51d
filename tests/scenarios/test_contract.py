"""The interfaces that a scenario opts into, and what a plug-in cannot break."""

import ast
from pathlib import Path

import pandas as pd
import pytest
from support import COIN, EXPERIMENTS, cli, coin, write

import clearsim
from clearsim import scenarios
from clearsim.testing import check_scenario


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("help-desk", {}),
        ("help-desk", {"optimize": {}}),
        ("debuffing-eindhoven", {}),
        ("sort-tree-rejects", {}),
        ("branch-ranking", {}),
        ("branch-efficiency", {}),
        ("laboratory", {}),
    ],
)
def test_the_built_in_scenarios_conform(name, changes):
    check_scenario({"extends": str(EXPERIMENTS / f"{name}.yaml")} | changes)


@pytest.mark.slow
def test_the_laboratory_is_short_uses_public_names_only_and_writes_its_table():
    code = (EXPERIMENTS / "laboratory.py").read_text(encoding="utf-8")
    assert len(code.splitlines()) < 80
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("sim", "io"):
            assert node.attr in getattr(clearsim, ast.unparse(node.value)).__all__
    result = clearsim.run(EXPERIMENTS / "laboratory.yaml", overrides={"optimize.patience": 10})
    late_share = result.summary.set_index("metric")["mean"]["late_share"]
    assert result.late_by_ward["late_a_week"].sum() == pytest.approx(7 * 580 * late_share, rel=0.05)


@pytest.mark.parametrize("helper", ["draw", "_draw", "solve", "_prepare", "facts", "tabulate"])
def test_a_plugins_own_helper_is_never_called(helper):
    experiment = coin(optimize={"max_trials": 3})
    Path("coin.py").write_text(f"{COIN}\n    def {helper}(self, *_):\n        raise ValueError\n")
    assert clearsim.run(experiment).status == "done"


def test_a_plugin_that_changes_its_plan_changes_only_its_own_copy():
    experiment = coin()
    changed = COIN.replace("        shared =", "        plan['x'] += 1\n        shared =")
    Path("coin.py").write_text(changed)
    result = clearsim.run(experiment)
    assert set(result.metrics.query("metric == 'x'")["value"]) == {21}
    assert result.plan["value"].tolist() == ["20", "7"]


def test_a_plugins_own_metric_named_feasible_is_kept_and_judges_nothing():
    experiment = coin(optimize={"max_trials": 3, "at_most": {"x": -1}})
    Path("coin.py").write_text(COIN.replace('"y": plan["y"]}', '"feasible": 7 * level}'))
    failed = clearsim.run(experiment, overrides={"model.level": 1})
    assert failed.status == "infeasible"
    assert set(failed.metrics.query("metric == 'feasible'")["value"]) == {7}
    given = clearsim.run(experiment, overrides={"optimize": None}, out="given")
    assert clearsim.compare(failed, given).best == "given"


def test_an_exit_in_a_plugin_fails_its_point_alone():
    name = write(coin(sweep={"model.level": [1, -1, 2]}))
    Path("coin.py").write_text(COIN.replace('ZeroDivisionError("my own mistake")', "SystemExit"))
    assert cli("run", name, "--out", "out", "--jobs", 1).exit_code == 1
    assert clearsim.load("out").runs["status"].tolist() == ["done", "failed", "done"]


def test_two_plugins_each_import_their_own_modules_and_the_stored_copy_runs_without_them():
    for level in (1, 2):
        Path(f"{level}/parts").mkdir(parents=True)
        Path(f"{level}/helper.py").write_text("from parts.base import LEVEL")
        Path(f"{level}/parts/base.py").write_text("from .value import LEVEL")
        Path(f"{level}/parts/value.py").write_text(f"LEVEL = {level}")
        Path(f"{level}/own.py").write_text(
            "import clearsim\nclass Own(clearsim.Scenario):\n"
            "    def simulate(self, plan, replication):\n"
            "        import helper\n        return {'total_cost': helper.LEVEL}"
        )
        result = clearsim.run({"scenario": f"{level}/own.py:Own"}, out=f"out{level}")
        assert set(result.metrics["value"]) == {level}
    Path("2/helper.py").unlink()
    assert set(clearsim.run("out2/experiment.yaml").metrics["value"]) == {2}


class Counter(
    clearsim.Scenario,
    scenarios.Solvable,
    scenarios.Bounded,
    scenarios.Traceable,
    scenarios.WritesTables,
):
    bound_names = ("half",)

    class Model(clearsim.Settings):
        table: str = "own"

    def simulate(self, plan, replication):
        return {"total_cost": plan["n"]}

    def space(self):
        from optuna.distributions import IntDistribution

        return {"n": IntDistribution(0, 9)}

    def solve(self):
        return scenarios.Solution({"n": 8})

    def lower_bounds(self, names, plan, resources):
        return [scenarios.Bound("half", plan["n"] / 2, "optimal", plan={"n": 9})]

    def trace(self, plan, path):
        return pd.DataFrame({"task": range(plan["n"])})

    def alternatives(self, plan):
        return {"one less": {"n": plan["n"] - 1}}

    def tabulate(self, plan, evaluation):
        return {self.model.table: evaluation.alternatives["one less"]}


def counter(monkeypatch, **keys):
    monkeypatch.setattr("support.Counter", Counter, raising=False)
    return {"scenario": "support:Counter", "optimize": {"optimizer": "mip"}} | keys


def test_a_plugin_can_solve_bound_trace_and_compare_with_other_plans(monkeypatch):
    result = clearsim.run(counter(monkeypatch, bounds="half", trace=True, replications=2))
    assert result.bounds[["value", "gap", "plan_cost"]].to_numpy().tolist() == [[4, 0.5, 9]]
    assert (len(result.trace), result.own["total_cost"].tolist()) == (16, [7, 7])


def test_a_sweep_joins_a_plugins_tables(monkeypatch):
    result = clearsim.run(counter(monkeypatch, sweep={"replications": [1, 2]}), jobs=1)
    assert result.own["point"].tolist() == [0, 1, 1]


@pytest.mark.parametrize("name", ["metrics", "../up"])
def test_a_plugins_table_can_neither_replace_ours_nor_leave_the_folder(monkeypatch, name):
    with pytest.raises(clearsim.RunError, match="name"):
        clearsim.run(counter(monkeypatch, model={"table": name}))
