"""The dea scenario, from an experiment to its result files."""

from pathlib import Path

import pandas as pd
import pytest

import clearsim

ROOT = Path(__file__).parents[3]
EXPECTED = ROOT.parent / "shared" / "data" / "branches-expected.csv"
SHOPS = "shop,staff,sales\nA,1,1\nB,2,4\nC,5,6\nD,4,2\n"


def run(folder, experiment):
    clearsim.run(experiment, out=folder / "out")
    return pd.read_parquet(folder / "out" / "efficiency.parquet").set_index("id")


def shops(folder, rows=SHOPS, **model):
    (folder / "shops.csv").write_text(rows)
    columns = {"id": "shop", "inputs": ["staff"], "outputs": ["sales"]}
    return {"scenario": "dea", "model": {"table": folder / "shops.csv", **columns, **model}}


@pytest.mark.slow
@pytest.mark.skipif(not EXPECTED.exists(), reason="needs the reference scores")
@pytest.mark.parametrize(
    ("name", "changes", "column", "reference"),
    [
        ("branch-efficiency", {}, "score", "dea_restricted"),
        ("branch-efficiency", {"weight_restrictions": None}, "score", "dea_unrestricted"),
        ("branch-size-and-efficiency", {}, "electre_score", "electre_score"),
    ],
)
def test_branch_scores_match_an_independent_computation(tmp_path, name, changes, column, reference):
    found = run(tmp_path, {"extends": ROOT / "experiments" / f"{name}.yaml", "model": changes})
    expected = pd.read_csv(EXPECTED, index_col="branch")[reference]
    assert found[column].to_dict() == pytest.approx(expected.to_dict(), abs=1e-6)


def test_metrics_add_up_the_units(tmp_path):
    # At B's 2 sales a head, the 13 sales take 6.5 of the 12 staff.
    run(tmp_path, shops(tmp_path))
    metrics = pd.read_parquet(tmp_path / "out" / "metrics.parquet").set_index("metric")["value"]
    counts = {"efficient_units": 1, "unscored_units": 0, "units": 4}
    assert metrics.to_dict() == pytest.approx(
        {"mean_score": 2.35 / 4, "excess.staff": 5.5} | counts
    )


def test_the_report_says_where_super_efficiency_is_infeasible(tmp_path):
    found = run(tmp_path, shops(tmp_path, returns="variable", super_efficiency=True))
    assert found.index[found["score"].isna()].tolist() == ["C"]
    assert "Super-efficiency is infeasible" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("later", "earlier", "step"),
    [
        ("10", "9", 1),
        ("2024-02-01", "2023-12-01", 1),
        ("Q1 2024", "Q4 2023", 1),
        ("May", "Sep", -1),
    ],
)
def test_periods_are_put_in_order(tmp_path, later, earlier, step):
    # Words keep the order of the rows, so only there the first row is the earlier period.
    rows = f"shop,when,staff,sales\nA,{later},1,2\nA,{earlier},1,1\n"
    found = run(tmp_path, shops(tmp_path, rows, period="when"))
    assert found["period"].tolist() == [later, earlier]
    changes = pd.read_parquet(tmp_path / "out" / "malmquist.parquet")
    assert changes.to_numpy().tolist() == [["A", [earlier, later][step > 0], 2**step, 1, 2**step]]
    metrics = pd.read_parquet(tmp_path / "out" / "metrics.parquet").set_index("metric")["value"]
    assert metrics["mean_malmquist"] == pytest.approx(2**step)
    assert "Change in productivity" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_periods_that_share_no_unit_have_scores_and_a_note_but_no_index(tmp_path):
    found = run(tmp_path, shops(tmp_path, "shop,t,staff,sales\nA,1,1,1\nB,2,1,2\n", period="t"))
    assert found["score"].tolist() == [1, 1]
    assert pd.read_parquet(tmp_path / "out" / "malmquist.parquet").empty
    assert (
        'no Malmquist index for "B"'
        in pd.read_parquet(tmp_path / "out" / "notes.parquet")["text"][0]
    )


def test_a_ranking_is_matched_by_id(tmp_path):
    (tmp_path / "sizes.csv").write_text("shop,size\nE,5\nD,4\nC,3\nB,2\nA,1\n")
    model = {"table": tmp_path / "sizes.csv", "id": "shop", "criteria": {"size": {}}}
    found = run(tmp_path, shops(tmp_path, ranking={"model": model}))
    assert found["electre_score"].to_dict() == {"A": 0, "B": 0.25, "C": 0.5, "D": 0.75}


@pytest.mark.parametrize(
    ("rows", "model", "message"),
    [
        (SHOPS + "E,-1,2\n", {}, 'shops.csv:6: staff: "-1" is negative'),
        (SHOPS + "E,1,\n", {}, "shops.csv:6: sales: the value is missing"),
        (SHOPS + "E,0,1\n", {}, 'shops.csv:6: staff: "E" makes output from no input'),
        (
            "shop,t,staff,sales\nA,1,1,1\nA,1,2,2\n",
            {"period": "t"},
            'csv:3: t: "A" is listed twice',
        ),
        (SHOPS, {"period": "t", "id": None}, "model.period: this needs id"),
        (SHOPS, {"period": "staff"}, "model.period: .* cannot be the period"),
        (SHOPS, {"id": "staff"}, "model.id: .* cannot both"),
        (SHOPS, {"weight_restrictions": ["sales >= staff"]}, "model.weight_restrictions: no wei"),
        (SHOPS, {"ranking": "ranking.yaml"}, "model.ranking: .*extends"),
        ("shop,staff,sales\nA,1,0\n", {"orientation": "output"}, "none has a score"),
    ],
)
def test_bad_input_is_placed(tmp_path, rows, model, message):
    with pytest.raises(clearsim.InputError, match=message):
        run(tmp_path, shops(tmp_path, rows, **model))
