"""ELECTRE III against worked cases, and against a literal reading of its definition."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import clearsim
from clearsim.scenarios.electre import distillation, outranking
from clearsim.scenarios.electre.model import Criterion
from clearsim.scenarios.measures import Measures, as_frame

NO_STUDY = {"samples": 0}


def pair(a, b, criteria):
    """The row of "a outranks b"."""
    return clearsim.electre([a, b], criteria, sensitivity=NO_STUDY).pairs.iloc[0]


@pytest.mark.parametrize(
    ("gap", "concordance", "discordance"),
    [(-3, 1, 0), (1, 1, 0), (2, 0.5, 0), (3, 0, 0), (4, 0, 0.25), (7, 0, 1), (9, 0, 1)],
)
@pytest.mark.parametrize(("direction", "sign"), [("max", 1), ("min", -1)])
def test_indices_are_linear_between_the_thresholds(gap, concordance, discordance, direction, sign):
    criterion = {"indifference": 1, "preference": 3, "veto": 7, "direction": direction}
    found = pair([10], [10 + sign * gap], [criterion])
    assert (found["concordance"], found["discordance"]) == (concordance, discordance)


@pytest.mark.parametrize(
    ("a", "b", "criterion"),
    [
        (5, 5, {}),
        (5, 5, {"veto": 0}),
        (0.1, 0.4, {"indifference": 0.3, "preference": 0.3, "veto": 0.3}),
        (0.1, 0.4, {"indifference": 0.3}),
    ],
)
def test_a_gap_equal_to_the_indifference_threshold_is_indifferent(a, b, criterion):
    assert pair([a], [b], [criterion])["credibility"] == 1


def test_a_gap_equal_to_the_veto_threshold_vetoes_despite_binary_rounding():
    assert pair([0.1, 1], [0.3, 0], [{"veto": 0.2}, {"weight": 99}])["credibility"] == 0


def test_a_criterion_without_weight_keeps_its_veto():
    assert pair([0, 1], [5, 0], [{"weight": 0, "veto": 2}, {}])["credibility"] == 0


def test_affine_thresholds_are_taken_at_the_alternative_that_is_outranked():
    # At 100 they are 5 and 25, so a gap of 10 leaves (25 - 10) / (25 - 5).
    criterion = {"indifference": {"slope": 0.05}, "preference": {"intercept": 5, "slope": 0.2}}
    assert pair([90], [100], [criterion])["concordance"] == pytest.approx(0.75)


def test_discordance_above_the_concordance_weakens_the_credibility():
    # C = 3/4 and D = 9/10, so the credibility is 3/4 × (1/10) / (1/4).
    found = pair([1, 0], [0, 9], [{"weight": 3}, {"veto": 10}])
    assert found["credibility"] == pytest.approx(0.3)
    assert found["discordance.c2"] == pytest.approx(0.9)


def test_a_credibility_on_the_cut_level_outranks():
    criteria = [{"weight": 0.1}, {"weight": 0.7}, {"weight": 0.2}]
    found = clearsim.electre([[1, 1, 0], [0, 0, 1]], criteria, cut_level=0.8)
    assert found.pairs["outranks"].tolist() == [True, False]


def test_one_criterion_sorts_and_a_score_on_a_border_takes_the_better_category():
    found = clearsim.electre([3, 9, 5], categories=[0.9, 0.5]).ranking
    assert found["score"].tolist() == [0, 1, 0.5]
    for column in found.columns[2:]:
        assert found[column].tolist() == [3, 1, 2]


@pytest.mark.parametrize("count", [1, 4])
def test_equal_alternatives_all_come_first(count):
    found = clearsim.electre(np.ones((count, 3)))
    assert (found.ranking["score"] == 0.5).all()
    assert (found.ranking.iloc[:, 2:] == 1).all(axis=None)
    assert found.pairs["relation"].tolist() == ["indifferent"] * (count * (count - 1))


def test_an_alternative_that_vetoes_isolate_is_incomparable():
    # a beats b, and c can be compared with neither: descending a, {b, c}; ascending {a, c}, b.
    # With d below b: descending a, b, {c, d}; ascending {a, c}, b, d. So b and c change sides.
    table = pd.DataFrame([[9, 2], [9, 1], [0, 9], [9, 0]], index=list("abcd"))
    found = clearsim.electre(table, [{"veto": 5}, {"veto": 5}])
    assert found.ranking["descending"].tolist() == [1, 2, 3, 3]
    assert found.ranking["ascending"].tolist() == [1, 2, 1, 3]
    assert found.ranking["final_rank"].tolist() == [1, 2, 2, 3]
    apart = found.pairs.query("relation == 'incomparable'")
    assert (apart["id"] + apart["other"]).tolist() == ["bc", "cb"]


def exact_credibility(a, b, criteria):
    agreed, against = Fraction(0), []
    for value, other, criterion in zip(a, b, criteria, strict=True):
        gap = other - value if criterion["direction"] == "max" else value - other
        q, p, v = (criterion[key] for key in ("indifference", "preference", "veto"))
        share = 1 if gap <= q else 0 if gap >= p else Fraction(p - gap, p - q)
        agreed += criterion["weight"] * share
        if v is not None and gap > p:
            against.append(min(Fraction(gap - p, v - p), 1))
    agreed /= sum(criterion["weight"] for criterion in criteria)
    return agreed * np.prod([(1 - d) / (1 - agreed) for d in against if d > agreed], dtype=object)


def exact_distillation(sigma, pick):
    def s(level):
        return Fraction(3, 10) - Fraction(3, 20) * level

    def wins(a, b, cut):
        return sigma[a][b] > cut and sigma[a][b] > sigma[b][a] + s(sigma[a][b])

    left, classes = set(range(len(sigma))), []
    while left:
        tied = left
        cut = max((sigma[a][b] for a in left for b in left - {a}), default=0)
        while len(tied) > 1 and cut > 0:
            between = [sigma[a][b] for a in tied for b in tied - {a}]
            cut = max((level for level in between if level < cut - s(cut)), default=0)
            net = {a: sum(wins(a, b, cut) - wins(b, a, cut) for b in tied) for a in tied}
            tied = {a for a in tied if net[a] == pick(net.values())}
        classes.append(tied)
        left = left - tied
    classes = classes if pick is max else classes[::-1]
    return [next(n for n, tied in enumerate(classes, 1) if a in tied) for a in range(len(sigma))]


@st.composite
def problems(draw):
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    criteria = []
    for _ in range(random.integers(1, 6)):
        q, p, v = np.cumsum(random.integers([0, 0, 1], [2, 4, 8])).tolist()
        criteria.append(
            {
                "weight": int(random.integers(1, 5)),
                "direction": str(random.choice(["max", "min"])),
                "indifference": q,
                "preference": p,
                "veto": v if random.random() < 0.5 else None,
            }
        )
    return random.integers(-4, 8, (random.integers(2, 10), len(criteria))).tolist(), criteria


@settings(max_examples=50)
@given(problems())
def test_results_match_the_definition_in_exact_arithmetic(problem):
    rows, criteria = problem
    sigma = [[exact_credibility(a, b, criteria) for b in rows] for a in rows]
    found = clearsim.electre(rows, criteria, sensitivity=NO_STUDY)
    matrix, others = np.array(sigma, dtype=float), len(rows) - 1
    assert found.pairs["credibility"].to_numpy() == pytest.approx(
        matrix[~np.eye(len(rows), dtype=bool)]
    )
    over, under = (matrix.sum(axis=1) - 1) / others, (matrix.sum(axis=0) - 1) / others
    assert found.ranking["score"].to_numpy() == pytest.approx((over + 1 - under) / 2)
    assert found.ranking["descending"].tolist() == exact_distillation(sigma, max)
    assert found.ranking["ascending"].tolist() == exact_distillation(sigma, min)
    for a, b in found.pairs.query("relation == 'better'")[["id", "other"]].to_numpy():
        assert found.ranking["median_rank"][a] < found.ranking["median_rank"][b]


@settings(max_examples=15)
@given(problems())
def test_the_bookkeeping_of_large_distillations_matches_the_definition(problem):
    rows, criteria = problem
    sigma = [[exact_credibility(a, b, criteria) for b in rows] for a in rows]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(distillation, "_FEW", 1)
        patch.setattr(distillation, "_BLOCK", 7)
        found = clearsim.electre(rows, criteria, sensitivity=NO_STUDY).ranking
    assert found["descending"].tolist() == exact_distillation(sigma, max)
    assert found["ascending"].tolist() == exact_distillation(sigma, min)


def test_scores_under_many_weights_match_the_definition():
    # Nine criteria with wide vetoes give pairs that many agree with, and that many weaken.
    random = np.random.default_rng(1)
    rows, weights = random.integers(0, 10, (9, 9)), random.integers(1, 9, (3, 9))
    criterion = {"direction": "max", "indifference": 0, "preference": 1, "veto": 9}
    measures = Measures.of(as_frame(rows, "table", "c"), signed=True)
    criteria = outranking.Criteria.of(
        measures, dict.fromkeys(measures.columns, Criterion(**criterion))
    )
    for found, draw in zip(outranking.scores(criteria, weights), weights.tolist(), strict=True):
        weighted = [criterion | {"weight": weight} for weight in draw]
        sigma = [[exact_credibility(a, b, weighted) for b in rows.tolist()] for a in rows.tolist()]
        balance = np.array(sigma, dtype=float) - np.array(sigma, dtype=float).T
        assert found == pytest.approx(0.5 + balance.sum(axis=1) / 16, abs=1e-11)


@settings(max_examples=15)
@given(problems())
def test_categories_match_the_two_rules_in_exact_arithmetic(problem):
    rows, criteria = problem
    signs = [1 if criterion["direction"] == "max" else -1 for criterion in criteria]
    profiles = [[2 + sign * level for sign in signs] for level in (3, 0, -3)]
    found = clearsim.electre(rows, criteria, profiles=profiles, cut_level=0.75).ranking

    def outranks(a, b):
        return exact_credibility(a, b, criteria) >= Fraction(3, 4)

    for a, categories in zip(rows, found[["pessimistic", "optimistic"]].to_numpy(), strict=True):
        down, up = 1, 4
        while down < 4 and not outranks(a, profiles[down - 1]):
            down += 1
        while up > 1 and (outranks(a, profiles[up - 2]) or not outranks(profiles[up - 2], a)):
            up -= 1
        assert categories.tolist() == [down, up]


@settings(max_examples=10)
@given(problems())
def test_results_depend_on_neither_row_order_nor_names(problem):
    rows, criteria = problem
    names = [f"a{10**n}" for n in range(len(rows))]
    forward = clearsim.electre(rows, criteria)
    backward = clearsim.electre(pd.DataFrame(rows[::-1], index=names), criteria)
    for name in ("ranking", "stability"):
        first, other = (getattr(found, name).drop(columns="id") for found in (forward, backward))
        pd.testing.assert_frame_equal(first, other[::-1].reset_index(drop=True))


def test_a_lead_that_rests_on_the_weights_is_not_firm():
    # The first two trade places when the first weight falls below the second: half of the time.
    found = clearsim.electre(
        [[2, 1], [1, 2], [0, 0]], [{"weight": 1.0001}, {}], sensitivity={"samples": 2000}
    ).stability
    assert found["best_rank"].tolist() == [1, 1, 3]
    assert found["worst_rank"].tolist() == [2, 2, 3]
    assert found["same_rank_share"].to_numpy() == pytest.approx([0.5, 0.5, 1], abs=0.04)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ([[1, None], [2, 3]], {}, 'row "0", column "c2": the value is missing'),
        ([[1, "many"]], {}, '"many" is not a finite number'),
        ([], {}, "at least one row"),
        (pd.DataFrame({"a": [1, 2]}, index=["x", "x"]), {}, 'the row "x" is listed twice'),
        (pd.DataFrame({"cost": [1]}), {"criteria": {"cots": {}}}, 'Did you mean "cost"'),
        ([[1, 2]], {"criteria": [{}]}, "one for each of the 2 columns"),
        ([1], {"criteria": [{"weight": 0}]}, "every weight is 0"),
        ([1], {"criteria": [{"indifference": -1}]}, "c1.indifference: .* not be below 0"),
        ([1], {"criteria": [{"indifference": 2, "preference": 1}]}, "c1.preference: .*, 2"),
        ([1, 9], {"criteria": [{"preference": {"slope": 1}, "veto": 5}]}, 'is 5 for "1"'),
        ([1], {"categories": [0.2, 0.8]}, "from the highest down"),
        ([1], {"cut_level": 1.5}, "cut_level"),
        ([1], {"discrimination": {"slope": -1}}, "between 0 and 1"),
    ],
)
def test_bad_input_is_named(table, options, message):
    with pytest.raises(clearsim.InputError, match=message):
        clearsim.electre(table, **options)
