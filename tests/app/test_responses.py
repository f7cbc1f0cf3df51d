"""A sweep's analysis of its responses, on functions whose effects are known."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from support import cli, desk, write

import clearsim
from clearsim._app.results.effects import effects
from clearsim._app.results.records import RunRecord

SURFACE = """
import clearsim

class Surface(clearsim.Scenario):
    class Model(clearsim.Settings):
        a: float = 0
        b: float = 0
        c: float = 0

    def simulate(self, plan, replication):
        a, b, c = self.model.a, self.model.b, self.model.c
        shared = replication.generator("shared").normal(0, 100)
        own = replication.generator(f"{a} {b} {c}").normal(0, 0.1)
        return {"total_cost": 3 * a + 2 * a * b + shared + own, "bowl": a * a + b}
"""


def swept(sweep, **keys):
    Path("surface.py").write_text(SURFACE)
    experiment = {"scenario": "surface.py:Surface", "sweep": sweep, "replications": 8} | keys
    return clearsim.run(experiment, jobs=1, out="out")


@pytest.mark.parametrize("seeds", [{}, {"seed": [1, 2]}])
def test_main_effects_and_interactions_are_found_under_noise_that_the_points_share(seeds):
    table = swept({"model.a": [0, 1, 2], "model.b": [0, 1]} | seeds).effects
    assert table["change"].tolist() == ["0 → 1", "0 → 2", "0 → 1", "0 → 2"]
    assert table["other_key"].tolist() == ["", "", "", "model.b"]
    assert table["effect"].tolist() == pytest.approx([4, 8, 2, 4], abs=0.3)
    assert table["half_width"].max() < 0.5


def test_all_intervals_hold_together_in_19_sweeps_of_20():
    generator, grid = np.random.default_rng(1), list(product(range(3), range(2)))

    def has_false_effect():
        points = [
            RunRecord("", {"a": a, "b": b}, {"seed": 1}, {"cost": generator.normal(size=6)})
            for a, b in grid
        ]
        table = effects(points, [("a",), ("b",)], ["cost"])
        return (table["effect"].abs() > table["half_width"]).any()

    assert sum(has_false_effect() for _ in range(200)) <= 17  # as 5% is, in 99% of trials


def test_other_responses_are_analysed_without_running_a_point_again():
    first = swept({"model.a": [0, 2]})
    made = [path.stat().st_mtime_ns for path in first.folder.glob("points/*/metrics.parquet")]
    second = swept({"model.a": [0, 2]}, responses="bowl")
    assert second.effects[["response", "effect"]].to_numpy().tolist() == [["bowl", 4]]
    assert made == [it.stat().st_mtime_ns for it in second.folder.glob("points/*/metrics.parquet")]


def test_a_samples_importance_finds_a_key_that_has_no_correlation():
    # For uniform a and b from -1 to 1, a² has a variance of 4/45, and b one of 15/45.
    keys = {f"model.{name}": {"from": -1, "to": 1} for name in "abc"}
    sample = {"sample": {"points": 32, "method": "sobol", "keys": keys}}
    table = swept(sample, responses=["bowl"], replications=1).importance
    assert table["share"].tolist() == pytest.approx([4 / 19, 15 / 19, 0], abs=0.06)
    assert abs(table["rank_correlation"][0]) < 0.2 < table["rank_correlation"][1]


def test_the_terminal_shows_service_levels_where_the_costs_are_equal():
    what_if = desk(deadlines={"soon": {"within": "7m", "service_level": 0.5}})
    what_if |= {"sweep": {"model.stations.desk.items_per_hour": [10, 12]}, "replications": 3}
    said = cli("run", write(what_if), "--jobs", 1, "--out", "out").stdout
    summary = clearsim.load("out").summary.query("metric == 'late_share.soon'")
    assert all(f"{1 - late:.1%}" in said for late in summary["mean"])


def test_check_refuses_a_response_that_is_no_metric():
    wrong = desk() | {"sweep": {"seed": [1, 2]}, "responses": ["service_level.son"]}
    assert 'Did you mean "service_level.soon"' in cli("check", write(wrong)).output
