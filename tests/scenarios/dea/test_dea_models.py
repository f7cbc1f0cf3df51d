"""The slacks-based measure, free disposal, periods and the bootstrap, by other formulations."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

import clearsim
from clearsim.io.notes import collecting
from clearsim.scenarios.dea import simplex

WEIGHT_SUMS = {
    "constant": (0, np.inf),
    "variable": (1, 1),
    "non_increasing": (0, 1),
    "non_decreasing": (1, np.inf),
    "free_disposal": (1, 1),
}
either_orientation = pytest.mark.parametrize("orientation", ["input", "output"])


def sample(seed, count=8):
    return np.random.default_rng(seed).integers(1, 12, (2, count, 2)).astype(float)


def least(costs, rows, limits, returns, peers):
    """Minimize over the peers' weights and then other variables; free disposal takes one peer."""
    is_weight = np.arange(len(costs)) < peers
    found = milp(
        costs,
        constraints=[
            LinearConstraint(rows, ub=limits),
            LinearConstraint(1.0 * is_weight, *WEIGHT_SUMS[returns]),
        ],
        integrality=is_weight & (returns == "free_disposal"),
        bounds=Bounds(0, np.inf),
    )
    return found.x


def radial(x, y, own_x, own_y, returns, orientation):
    factor, limits = (
        (np.r_[-own_x, 0 * own_y], np.r_[0 * own_x, -own_y])
        if orientation == "input"
        else (np.r_[0 * own_x, own_y], np.r_[own_x, 0 * own_y])
    )
    costs = np.r_[np.zeros(len(x)), 1 if orientation == "input" else -1]
    found = least(costs, np.c_[np.r_[x.T, -y.T], factor], limits, returns, len(x))
    return np.nan if found is None else found[-1]


def slacks_based(x, y, own_x, own_y, returns, sign=1):
    """Dinkelbach's iteration on the ratio itself. The variables are the targets over the values."""
    rows = np.c_[np.r_[x.T, -y.T], np.diag(np.r_[-own_x, own_y])]
    sides = sign * np.array([1, 1, -1, -1])
    rows = np.r_[rows, np.c_[np.zeros((4, len(x))), np.diag(sides)]]
    ratio = 1
    while True:
        costs = np.r_[np.zeros(len(x)), 1, 1, -ratio, -ratio]
        found = least(costs, rows, np.r_[np.zeros(4), sides], returns, len(x))
        before, ratio = ratio, found[-4:-2].sum() / found[-2:].sum()
        if abs(before - ratio) < 1e-7:
            return ratio


def test_slacks_based_scores_match_tones_example():
    x, y = [[4, 3], [6, 3], [8, 1], [8, 1], [2, 4]], [[2, 3], [2, 3], [6, 2], [6, 1], [1, 4]]
    found = clearsim.dea(x, y, measure="slacks").efficiency
    assert found["score"].tolist() == pytest.approx([0.798, 0.568, 1, 0.667, 1], abs=5e-4)


@pytest.mark.parametrize("returns", WEIGHT_SUMS)
def test_slacks_based_scores_are_the_least_ratio(returns):
    x, y = sample(1)
    found = clearsim.dea(x, y, measure="slacks", returns=returns, super_efficiency=True)
    for unit, row in found.efficiency.iterrows():
        expected = slacks_based(x, y, x[unit], y[unit], returns)
        assert row["ordinary_score"] == pytest.approx(expected, abs=1e-5)
        if row["efficient"]:
            others = np.delete(x, unit, 0), np.delete(y, unit, 0)
            expected = slacks_based(*others, x[unit], y[unit], returns, -1)
        assert row["score"] == pytest.approx(expected, abs=1e-5)
    targets = found.targets["target"].to_numpy().reshape(-1, 4)
    ratios = (targets[:, :2] / x).sum(axis=1) / (targets[:, 2:] / y).sum(axis=1)
    assert found.efficiency["ordinary_score"].tolist() == pytest.approx(ratios)
    mixes = np.c_[x, y][found.peers["peer"]] * found.peers[["weight"]].to_numpy()
    assert pd.DataFrame(mixes).groupby(found.peers["id"]).sum().to_numpy() == pytest.approx(targets)


@pytest.mark.parametrize("returns", ["variable", "free_disposal"])
def test_the_slacks_based_score_skips_fixed_inputs_and_penalizes_a_missing_output(returns):
    # The second saves half of x1, and gains 2 of y2 over a tenth of 2: (1 - 1/2) / (1 + 10/2).
    with collecting() as notes:
        found = clearsim.dea(
            [[1, 1], [2, 5]],
            [[1, 2], [1, 0]],
            measure="slacks",
            returns=returns,
            non_discretionary=["x2"],
        )
    assert found.efficiency["score"].tolist() == pytest.approx([1, 1 / 12])
    assert 'none of "y2"' in notes[0].text


@either_orientation
def test_free_disposal_matches_the_integer_program(orientation):
    x, y = sample(2, 10)
    x[:3, 0] = y[2:5, 1] = 0
    found = clearsim.dea(
        x, y, returns="free_disposal", orientation=orientation, super_efficiency=True
    )
    for unit, row in found.efficiency.iterrows():
        case = (x[unit], y[unit], "free_disposal", orientation)
        assert row["ordinary_score"] == pytest.approx(radial(x, y, *case), abs=1e-5)
        expected = radial(np.delete(x, unit, 0), np.delete(y, unit, 0), *case)
        assert row["score"] == pytest.approx(expected, abs=1e-5, nan_ok=True)
    assert found.peers["weight"].tolist() == [1] * 10
    assert found.efficiency["efficient"][found.peers["peer"]].all()
    assert found.targets["target"].tolist() == pytest.approx(
        np.c_[x, y][found.peers["peer"]].ravel()
    )


@pytest.mark.parametrize("returns", ["constant", "variable"])
@either_orientation
def test_bounds_and_ratios_match_the_multiplier_form(returns, orientation):
    x, y = sample(3)
    restrictions = ["0.5 <= x1 / x2 <= 2", "y1 >= 0.03", "y2 <= 0.06"]
    found = clearsim.dea(
        x,
        y,
        returns=returns,
        orientation=orientation,
        weight_restrictions=restrictions,
        cross_efficiency=True,
    )
    profits = np.c_[-x, y, np.ones(len(x))]
    rows = np.r_[profits, [[-1, 0.5, 0, 0, 0], [1, -2, 0, 0, 0]]]
    intercept = (0, 0) if returns == "constant" else (None, None)
    bounds = [(0, None), (0, None), (0.03, None), (0, 0.06), intercept]
    for unit, score in enumerate(found.efficiency["score"]):
        scaled = np.r_[x[unit], 0, 0, 0] if orientation == "input" else np.r_[0, 0, y[unit], 0]
        best = linprog(-profits[unit], rows, np.zeros(len(rows)), [scaled], [1], bounds)
        assert score == pytest.approx(1 - best.fun if orientation == "input" else 1 + best.fun)
    assert found.multipliers.query("column == 'y1'")["multiplier"].min() >= 0.03 - 1e-9


def test_a_bound_limits_how_a_unit_rates_the_others():
    # The first scores 1 with 2 u1 + u2 = 1. At the least u2, 0.2, the second gets 0.4 + 0.4.
    found = clearsim.dea(
        [1, 1], [[2, 1], [1, 2]], cross_efficiency=True, weight_restrictions=["y2 >= 0.2"]
    )
    assert found.cross_efficiency.query("rater == 0")["rating"].tolist() == pytest.approx([1, 0.8])


def test_highs_gives_the_same_results_where_the_compiled_method_gives_up(monkeypatch):
    def give_up(*arguments):
        arguments[6][:] = simplex.UNVERIFIED

    x, y = np.random.default_rng(4).uniform(1, 9, (2, 8, 2)) * np.array([1e-3, 1e6])
    expected = clearsim.dea(x, y, returns="variable", super_efficiency=True)
    monkeypatch.setattr(simplex, "solve_each", give_up)
    found = clearsim.dea(x, y, returns="variable", super_efficiency=True)
    pd.testing.assert_frame_equal(found.peers, expected.peers)
    pd.testing.assert_frame_equal(found.targets, expected.targets)
    pd.testing.assert_series_equal(found.efficiency["score"], expected.efficiency["score"])


def test_benchmarks_headroom_and_outliers_of_a_worked_case():
    # Sales a head are 1, 4, 2 and 1/2. At the next best rate, B's 8 sales take 4 staff and not 2.
    found = clearsim.dea([1, 2, 3, 4], [1, 8, 6, 2], super_efficiency=True)
    assert found.efficiency["benchmark_count"].tolist() == [0, 3, 0, 0]
    assert found.efficiency["outlier"].tolist() == [False, True, False, False]
    assert found.targets["headroom"].tolist() == pytest.approx([0, 0, 2, 0, 0, 0, 0, 0])


@either_orientation
def test_neither_size_nor_a_small_lead_makes_an_outlier(orientation):
    found = clearsim.dea([1, 2, 900], [1, 2.4, 900], returns="variable", orientation=orientation)
    assert not found.efficiency["outlier"].any()


def test_under_super_efficiency_an_efficient_unit_ranks_above_one_with_slack():
    found = clearsim.dea([[1, 2], [1, 2], [1, 5]], [1, 1, 1], super_efficiency=True).efficiency
    assert (found["score"].tolist(), found["rank"].tolist()) == ([1, 1, 1], [1, 1, 3])


@either_orientation
def test_the_malmquist_index_matches_its_four_distances(orientation):
    # Unit 0 is missing from the later year, whose rows come first.
    (x0, y0), (x1, y1) = sample(5), sample(6)[:, 1:]
    index = pd.MultiIndex.from_arrays(
        [[*range(1, 8), *range(8)], [10] * 7 + [9] * 8], names=["unit", "year"]
    )
    x, y = pd.DataFrame(np.r_[x1, x0], index), pd.DataFrame(np.r_[y1, y0], index)
    found = clearsim.dea(x, y[::-1], period="year", returns="variable", orientation=orientation)
    assert found.malmquist[["id", "period"]].to_numpy().tolist() == [[n, 10] for n in range(1, 8)]
    for unit, *indices in found.malmquist.drop(columns="period").itertuples(index=False):
        old, new = (x0[unit], y0[unit]), (x1[unit - 1], y1[unit - 1])
        a, b, c, d = (
            radial(*frontier, *technology, "constant", "input")
            for frontier in ((x0, y0), (x1, y1))
            for technology in (old, new)
        )
        expected = np.sqrt(b / a * d / c)
        assert indices == pytest.approx([expected, d / a, expected / (d / a)])
    scores = [radial(x1, y1, *unit, "variable", orientation) for unit in zip(x1, y1, strict=True)]
    assert found.efficiency["score"][:7].tolist() == pytest.approx(scores)


def test_periods_may_be_a_list_or_ordered_categories():
    # Sales a head go from 1 and 2 to 3 and 3, so the frontier moves by 3/2.
    staff = pd.Series([1, 1, 1, 1], list("abab"))
    seasons = pd.Categorical(["fall", "fall", "spring", "spring"], ["spring", "fall"], ordered=True)
    for period in (seasons, [2, 2, 1, 1]):
        found = clearsim.dea(staff, [3, 3, 1, 2], period=period).malmquist
        assert found.iloc[:, 2:].to_numpy().ravel() == pytest.approx([3, 2, 1.5, 1.5, 1, 1.5])


@either_orientation
def test_the_bootstrap_finds_the_error_of_one_ratio(orientation):
    # With one input and one output, every distance is understated by the least true one. Of 100
    # that are uniform up to 1, that has the mean 1/101 and the 97.5% quantile 1 - 0.025^(1/100).
    x = np.linspace(1, 9, 100)
    y = x * np.exp(-np.arange(1, 101) / 101)
    found = clearsim.dea(x, y, orientation=orientation, bootstrap=300).efficiency
    near, far = ("score_high", "score_low")[:: 1 if orientation == "input" else -1]
    assert found[near].tolist() == found["score"].tolist()
    bias, reach = (abs(np.log(found[it] / found["score"])) for it in ("bias_corrected", far))
    assert bias.tolist() == pytest.approx([1 / 101] * 100, rel=0.35)
    assert (reach / (1 - 0.025**0.01)).between(1, 2).all()


def test_the_bootstrap_holds_the_truth_for_few_units_with_several_columns():
    raw, corrected, held = [], [], []
    for seed in range(10):
        random = np.random.default_rng(seed)
        x, truth = random.uniform(1, 9, (25, 3)), np.exp(-abs(random.normal(0, 0.4, 25)))
        y = x.prod(axis=1) ** 0.25
        found = clearsim.dea(x / truth[:, None], y, returns="variable", bootstrap=60).efficiency
        raw.append(found["score"] - truth)
        corrected.append(found["bias_corrected"] - truth)
        held.append((found["score_low"] <= truth) & (truth <= found["score_high"]))
    assert abs(np.mean(corrected)) < np.mean(raw) / 3
    assert np.mean(held) >= 0.95


def test_the_bootstrap_follows_its_seed_and_says_when_it_is_empty():
    x, y = sample(7)
    low = [
        clearsim.dea(x, y, bootstrap=9, seed=n).efficiency["score_low"].tolist() for n in (1, 1, 2)
    ]
    assert low[0] == low[1] != low[2]
    with collecting() as notes:
        assert clearsim.dea([1, 2], [1, 2], bootstrap=9).efficiency["score_low"].isna().all()
    assert "no unit is inefficient" in notes[0].text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "slacks", "orientation": "output"}, "orientation: measure: slacks has no"),
        ({"measure": "slacks", "bootstrap": 9}, "bootstrap: .* measure: slacks"),
        ({"measure": "slacks", "cross_efficiency": True}, "cross_efficiency: .* measure: slacks"),
        ({"returns": "free_disposal", "weight_restrictions": ["x1 >= y1"]}, "ions: .* free_disp"),
        ({"returns": "free_disposal", "bootstrap": 9}, "bootstrap: .* free_disposal"),
        ({"bootstrap": 9, "weight_restrictions": ["y1 >= 0.1"]}, "bound .* with bootstrap"),
        ({"period": [1, 2], "weight_restrictions": ["y1 >= 0.1"]}, "bound .* with period"),
        ({"period": [1]}, "period: expected one for each of the 2 rows"),
        ({"period": [1, None]}, "the value is missing"),
        ({"period": "year"}, 'no index level or column "year"'),
    ],
)
def test_meaningless_combinations_are_refused_by_name(options, message):
    with pytest.raises(clearsim.InputError, match=message):
        clearsim.dea(pd.Series([1, 2]), [1, 1], **options)
