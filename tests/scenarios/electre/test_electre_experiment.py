"""The electre scenario, from an experiment to its result files."""

from pathlib import Path

import pandas as pd
import pytest

import clearsim

ROOT = Path(__file__).parents[3]
EXPECTED = ROOT.parent / "shared" / "data" / "branches-expected.csv"


def run(folder, rows, **model):
    (folder / "table.csv").write_text(rows)
    experiment = {"scenario": "electre", "model": {"table": folder / "table.csv", **model}}
    clearsim.run(experiment, out=folder / "out")
    return pd.read_parquet(folder / "out" / "ranking.parquet")


@pytest.fixture(scope="module")
def branches(tmp_path_factory):
    out = tmp_path_factory.mktemp("branches") / "out"
    clearsim.run(ROOT / "experiments" / "branch-ranking.yaml", out=out)
    return pd.read_parquet(out / "ranking.parquet").set_index("id")


@pytest.mark.slow
@pytest.mark.skipif(not EXPECTED.exists(), reason="needs the reference scores")
def test_branch_scores_match_an_independent_computation(branches):
    expected = pd.read_csv(EXPECTED, index_col="branch")["electre_score"]
    assert branches["score"].to_dict() == pytest.approx(expected.to_dict(), abs=1e-6)


def test_branches_rank_nearly_as_in_the_papers_table_3(branches):
    order = "19 13 15 6 2 16 8 14 18 7 3 10 5 17 1 11 24 23 12 4 20 21 9 25 22"
    theirs = pd.Series(range(25), [f"B{number}" for number in order.split()])
    assert branches["rank"].corr(theirs) == pytest.approx(0.98, abs=0.005)


def test_ids_stay_as_typed_and_values_may_be_negative(tmp_path):
    criteria = {"loss": {"direction": "min"}}
    found = run(tmp_path, "name,loss\n007,2\n<b>,-1\n", id="name", criteria=criteria)
    assert found[["id", "rank"]].to_numpy().tolist() == [["007", 2], ["<b>", 1]]


@pytest.mark.parametrize("count", [1, 3])
def test_equal_alternatives_without_ids_get_numbers_and_a_report(tmp_path, count):
    found = run(tmp_path, "size\n" + "4\n" * count, criteria={"size": None})
    assert found["id"].tolist() == ["1", "2", "3"][:count]
    assert (tmp_path / "out" / "report.html").exists()


def test_a_run_without_pairs_still_counts_them_and_draws_its_categories(tmp_path):
    criteria = {"state": {"scale": ["worn", "fair", "new"]}}
    found = run(
        tmp_path,
        "state\nfair\nnew\nworn\n",
        criteria=criteria,
        pairs=False,
        profiles=[{"state": "fair"}],
    )
    assert found["pessimistic"].tolist() == [1, 1, 2]
    assert not (tmp_path / "out" / "pairs.parquet").exists()
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "3 of 6 ordered pairs" in report
    assert "Categories by ELECTRE Tri" in report


def test_a_word_off_the_scale_is_named_by_file_line_and_column(tmp_path):
    with pytest.raises(clearsim.InputError, match=r'table.csv:3: state: there is no grade "old"'):
        run(tmp_path, "state\nnew\nold\n", criteria={"state": {"scale": ["worn", "new"]}})


def test_a_blank_cell_is_named_by_file_line_and_column(tmp_path):
    with pytest.raises(clearsim.InputError, match=r"table.csv:3: size: the value is missing"):
        run(tmp_path, "name,size\na,1\nb,\n", id="name", criteria={"size": {}})
