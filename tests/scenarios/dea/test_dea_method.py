"""DEA against worked cases, published scores, and the multiplier form solved with scipy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import clearsim

SCHOOLS = Path(__file__).parents[4] / "shared" / "data" / "charnes1981.csv"
INTERCEPTS = {
    "constant": (0, 0),
    "variable": (None, None),
    "non_increasing": (None, 0),
    "non_decreasing": (0, None),
}
every_model = pytest.mark.parametrize(
    ("returns", "orientation"), [(r, o) for r in INTERCEPTS for o in ("input", "output")]
)
# One input and one output: B has the best ratio, 2, and A, B and C span the variable frontier.
STAFF = pd.Series([1, 2, 5, 4], list("ABCD"), name="staff")
SALES = pd.Series([1, 4, 6, 2], list("ABCD"), name="sales")


def sample(seed, count=12):
    """Two inputs and three outputs, with zeros."""
    random = np.random.default_rng(seed)
    data = random.integers(1, 20, (count, 5)) * (random.random((count, 5)) > [0, 0.2, 0, 0.2, 0.2])
    return data[:, :2].astype(float), data[:, 2:].astype(float)


def by_multipliers(x, y, unit, returns, orientation, *, free=(1, 1), rows=(), leave_out=False):
    """The variables are v, u and the intercept w, with u y - v x + w <= 0 for every unit."""
    profits = np.column_stack([-x, y, np.ones(len(x))])
    scaled = np.zeros(profits.shape[1])
    if orientation == "input":
        scaled[: x.shape[1]] = x[unit] * free
    else:
        scaled[x.shape[1] : -1] = y[unit]
    limits = np.vstack([np.delete(profits, unit, axis=0) if leave_out else profits, *rows])
    bounds = [(0, None)] * (len(scaled) - 1) + [INTERCEPTS[returns]]
    best = linprog(-profits[unit], limits, np.zeros(len(limits)), [scaled], [1], bounds)
    if best.status != 0:
        return np.nan
    return 1 - best.fun if orientation == "input" else 1 + best.fun


def wide(table, values, columns="column"):
    return table.pivot(index="id", columns=columns, values=values)


@pytest.mark.skipif(not SCHOOLS.exists(), reason="needs the data of Charnes, Cooper and Rhodes")
@pytest.mark.parametrize(("returns", "short"), [("constant", "crs"), ("variable", "vrs")])
@pytest.mark.parametrize("orientation", ["input", "output"])
def test_school_scores_match_the_reference(returns, short, orientation):
    schools = pd.read_csv(SCHOOLS)
    x, y = schools.filter(regex="^x"), schools.filter(regex="^y")
    found = clearsim.dea(x, y, returns=returns, orientation=orientation).efficiency["score"]
    assert found.to_numpy() == pytest.approx(schools[f"expected_{orientation}_{short}"], abs=1e-5)


@every_model
def test_scores_match_the_multiplier_form(returns, orientation):
    x, y = sample(1)
    found = clearsim.dea(x, y, returns=returns, orientation=orientation, super_efficiency=True)
    for column, leave_out in (("ordinary_score", False), ("score", True)):
        expected = [
            by_multipliers(x, y, unit, returns, orientation, leave_out=leave_out)
            for unit in range(len(x))
        ]
        assert found.efficiency[column].tolist() == pytest.approx(expected, abs=1e-7, nan_ok=True)


@every_model
def test_restrictions_and_fixed_inputs_match_the_multiplier_form(returns, orientation):
    x, y = sample(2)
    found = clearsim.dea(
        x,
        y,
        returns=returns,
        orientation=orientation,
        weight_restrictions=["y2 >= 2 * y1", "x2 <= x1 / 2", "x1 >= y3"],
        non_discretionary=["x2"],
    )
    rows = [[0, 0, 2, -1, 0, 0], [-0.5, 1, 0, 0, 0, 0], [-1, 0, 0, 0, 1, 0]]
    expected = [
        by_multipliers(x, y, unit, returns, orientation, free=(1, 0), rows=rows)
        for unit in range(len(x))
    ]
    assert found.efficiency["score"].tolist() == pytest.approx(expected, abs=1e-7)
    assert (wide(found.multipliers, "multiplier") @ np.array(rows).T[:-1] <= 1e-9).all(axis=None)
    assert wide(found.targets, "target")["x2"].tolist() == x[:, 1].tolist()
    assert (found.targets["target"] >= 0).all()


@every_model
def test_peers_targets_and_multipliers_account_for_the_score(returns, orientation):
    x, y = sample(3, 20)
    found = clearsim.dea(x, y, returns=returns, orientation=orientation)
    score, intercept = found.efficiency[["score", "intercept"]].to_numpy().T
    weights = wide(found.peers, "weight", "peer").fillna(0)
    assert found.efficiency["efficient"][weights.columns].all()
    mixes = weights.to_numpy() @ np.hstack([x, y])[weights.columns]
    assert wide(found.targets, "target").to_numpy() == pytest.approx(mixes, abs=1e-6)
    v, u = np.hsplit(wide(found.multipliers, "multiplier").to_numpy(), [2])
    made, spent = u @ y.T, v @ x.T
    assert (made + intercept[:, None] <= spent + 1e-7).all()
    if orientation == "input":
        assert (spent.diagonal(), made.diagonal() + intercept) == (
            pytest.approx(1),
            pytest.approx(score),
        )
    else:
        assert (made.diagonal(), spent.diagonal() - intercept) == (
            pytest.approx(1),
            pytest.approx(score),
        )


@every_model
def test_results_do_not_depend_on_the_columns_units(returns, orientation):
    x, y = sample(4)
    options = {"returns": returns, "orientation": orientation, "super_efficiency": True}
    plain = clearsim.dea(x, y, **options).efficiency
    scaled = clearsim.dea(x * [1e-3, 3e11], y * [7e11, 1e-4, 1], **options).efficiency
    pd.testing.assert_frame_equal(plain.drop(columns="intercept"), scaled.drop(columns="intercept"))


def test_scores_hold_from_one_batch_of_programs_to_the_next():
    x, y = sample(8, 600)
    found = clearsim.dea(x, y, returns="variable").efficiency["score"]
    expected = [by_multipliers(x, y, unit, "variable", "input") for unit in range(0, 600, 30)]
    assert found[::30].tolist() == pytest.approx(expected, abs=1e-7)


def test_constant_returns_ignore_a_units_size():
    x, y = sample(5, 30)
    sizes = np.logspace(-4, 8, 30)[:, None]
    expected = clearsim.dea(x, y).efficiency["score"]
    assert clearsim.dea(x * sizes, y * sizes).efficiency["score"].tolist() == pytest.approx(
        expected
    )


@pytest.mark.parametrize("orientation", ["input", "output"])
def test_giants_do_not_blur_the_scores_of_small_units(orientation):
    # Each giant makes as much as any small unit could, from far more, so it is nobody's peer.
    x, y = sample(6)
    giant_x, giant_y = np.vstack([x, [1e12, 1e12]]), np.vstack([y, [1e3, 1e3, 1e3]])
    found = clearsim.dea(giant_x, giant_y, returns="variable", orientation=orientation)
    expected = [by_multipliers(x, y, unit, "variable", orientation) for unit in range(len(x))]
    assert found.efficiency["score"][:-1].tolist() == pytest.approx(expected, rel=1e-6)


def test_scale_efficiency_is_the_constant_score_over_the_variable():
    # Constant: 1/2, 1, 3/5, 1/4. Variable: D's sales of 2 take 2/3 of A and 1/3 of B, so 1/3.
    found = clearsim.dea(STAFF, SALES, returns="variable")
    assert found.efficiency["score"].tolist() == pytest.approx([1, 1, 1, 1 / 3])
    assert found.efficiency["scale_efficiency"].tolist() == pytest.approx([0.5, 1, 0.6, 0.75])
    sides = ["increasing", "constant", "decreasing", "increasing"]
    assert found.efficiency["returns_to_scale"].tolist() == sides
    assert wide(found.peers, "weight", "peer").loc["D", ["A", "B"]].tolist() == pytest.approx(
        [2 / 3, 1 / 3]
    )
    assert wide(found.targets, "excess")["staff"].tolist() == pytest.approx([0, 0, 0, 8 / 3])


def test_a_unit_on_the_frontier_with_slack_is_not_efficient():
    found = clearsim.dea([[1, 2], [1, 5], [2, 1]], [1, 1, 1])
    assert found.efficiency["score"].tolist() == [1, 1, 1]
    assert found.efficiency["efficient"].tolist() == [True, False, True]
    assert wide(found.targets, "slack").loc[1].tolist() == pytest.approx([0, 3, 0])


def test_infeasible_super_efficiency_has_no_number_and_ranks_first():
    # Nobody sells as much as C. B's sales take 2/5 of A and 3/5 of C, with 3.4 staff.
    found = clearsim.dea(STAFF, SALES, returns="variable", super_efficiency=True).efficiency
    assert found["status"].tolist() == ["solved", "solved", "infeasible", "solved"]
    assert found["score"].tolist() == pytest.approx([2, 1.7, np.nan, 1 / 3], nan_ok=True)
    assert found["rank"].tolist() == [2, 3, 1, 4]


@pytest.mark.parametrize(
    ("orientation", "scores"), [("input", [1, 0.5, 0]), ("output", [1, 2, np.nan])]
)
def test_a_column_of_zeros_and_a_unit_without_output_are_ordinary(orientation, scores):
    x, y = [[1, 0], [2, 0], [1, 0]], [[1, 0], [1, 0], [0, 0]]
    found = clearsim.dea(x, y, orientation=orientation, cross_efficiency=True).efficiency
    assert found["score"].tolist() == pytest.approx(scores, nan_ok=True)
    assert found["cross_efficiency"].tolist() == pytest.approx([1, 0.5, 0])


@every_model
def test_a_lone_unit_is_efficient(returns, orientation):
    found = clearsim.dea([2], [3], returns=returns, orientation=orientation, cross_efficiency=True)
    assert found.efficiency[["score", "cross_efficiency"]].to_numpy().tolist() == [[1, 1]]


@pytest.mark.parametrize(("goal", "ratings"), [("aggressive", [1, 0.5]), ("benevolent", [1, 1])])
@pytest.mark.parametrize("orientation", ["input", "output"])
def test_the_goal_settles_how_a_unit_rates_the_others(goal, ratings, orientation):
    # The first is efficient under any u1 >= u2: u2 = 0 gives the second 1/2, and u2 = u1 gives 1.
    found = clearsim.dea([1, 1], [[2, 1], [1, 2]], cross_efficiency=goal, orientation=orientation)
    assert found.cross_efficiency.query("rater == 0")["rating"].tolist() == pytest.approx(ratings)
    assert found.efficiency["cross_efficiency"].to_numpy() == pytest.approx(np.mean(ratings))


@every_model
def test_nobody_rates_a_unit_higher_than_it_rates_itself(returns, orientation):
    found = clearsim.dea(
        *sample(7), returns=returns, orientation=orientation, cross_efficiency=True
    )
    scores = found.efficiency["score"] ** (1 if orientation == "input" else -1)
    best = found.cross_efficiency.groupby("id")["rating"].max()
    assert best.tolist() == pytest.approx(scores)


def test_frames_are_matched_by_their_index():
    found = clearsim.dea(STAFF, SALES[::-1]).efficiency.set_index("id")["score"]
    assert found.to_dict() == pytest.approx({"A": 0.5, "B": 1, "C": 0.6, "D": 0.25})


@pytest.mark.parametrize(
    ("inputs", "outputs", "options", "message"),
    [
        (STAFF, -SALES, {}, 'row "A", column "sales": "-1" is negative'),
        ([1, np.nan], [1, 1], {}, 'row "1", column "x1": the value is missing'),
        ([1, 2], [1], {}, "there are 1 rows, but inputs has 2"),
        (STAFF, SALES.rename({"D": "E"}), {}, 'no row for "D"'),
        (STAFF, STAFF, {}, '"staff" is listed twice'),
        ([0, 1], [1, 1], {}, "output from no input"),
        (STAFF, SALES, {"returns": "crs"}, "returns: expected 'constant'"),
        (STAFF, SALES, {"non_discretionary": ["sales"]}, 'no input "sales"'),
        (STAFF, SALES, {"non_discretionary": ["staff"]}, "no input is left"),
    ],
)
def test_bad_input_is_named(inputs, outputs, options, message):
    with pytest.raises(clearsim.InputError, match=message):
        clearsim.dea(inputs, outputs, **options)
