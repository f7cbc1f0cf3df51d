"""The optimum, against the paper, Huffman's algorithm and exhaustive search."""

import heapq
from functools import cache
from itertools import accumulate, combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from clearsim import InputError, sort_tree


def huffman_cost(volumes, pockets):
    heap = sorted([0] * ((1 - len(volumes)) % (pockets - 1)) + volumes)
    cost = 0
    while len(heap) > 1:
        merged = sum(heapq.heappop(heap) for _ in range(pockets))
        heapq.heappush(heap, merged)
        cost += merged
    return cost


def brute_force_cost(volumes, pockets, costs, specials):
    """Every way to give out passes that Kraft's inequality allows. The specials come first."""
    depth, rest = len(costs), sorted(volumes[specials:], reverse=True)
    prices = [
        sum(volume * costs[h - 1] for volume, h in zip(rest, passes, strict=True))
        for passes in combinations_with_replacement(range(1, depth + 1), len(rest))
        if sum(pockets ** (depth - h) for h in [1] * specials + list(passes)) <= pockets**depth
    ]
    return min(prices) + costs[0] * sum(volumes[:specials]) if prices else None


def unpruned_cost(volumes, pockets, costs):
    """The paper's recursion in full: each free pocket takes the next endpoint, or all go deeper."""
    ranked = sorted(volumes, reverse=True)

    @cache
    def rest(level, done, free):
        if done == len(ranked):
            return 0
        if level == len(costs) or not free:
            return np.inf
        deeper = rest(level + 1, done, min(free * pockets, len(ranked) - done))
        return min(deeper, ranked[done] * costs[level] + rest(level, done + 1, free - 1))

    return rest(0, 0, pockets)


def increasing_costs(fewest, most):
    steps = st.sampled_from([1, 2, 3, 10, 100, 5000])
    return st.lists(steps, min_size=fewest, max_size=most).map(lambda s: list(accumulate(s)))


@pytest.mark.parametrize(
    ("count", "pockets", "max_passes", "cost", "vector"),
    [
        (200, 10, None, 656_831, (1, 7, 2, 1, 3, 9)),
        (200, 10, 5, 656_861, (1, 7, 2, 2, 11)),
        (1000, 10, None, 111_135_503, (1, 10, 30, 10, 3, 2, 8, 47)),
        (1000, 10, 5, 111_236_512, (1, 10, 31, 15, 54)),
        (2000, 24, None, 696_158_831, (1, 24, 15, 3, 2, 40, 2)),
        (2000, 24, 5, 696_171_141, (1, 24, 15, 5, 42)),
    ],
)
def test_the_papers_table_2_comes_out(count, pockets, max_passes, cost, vector):
    volumes = [root**2 for root in range(1, count // 2 + 1)] + [1] * (count // 2)
    found = sort_tree(volumes, pockets, max_passes=max_passes)
    assert (found.total_cost, found.sort_vector) == (cost, vector)


def test_the_papers_figure_2_comes_out():
    found = sort_tree([10, 8] + [1] * 9, 3)
    assert (found.total_cost, found.sort_vector, found.mean_passes) == (45, (1, 1, 3), 45 / 27)
    assert found.passes.tolist() == [1, 1] + [3] * 9


@settings(max_examples=60)
@given(st.lists(st.integers(0, 10**6), min_size=2, max_size=80).filter(any), st.integers(2, 7))
def test_linear_costs_give_huffmans_cost(volumes, pockets):
    assert sort_tree(volumes, pockets).total_cost == huffman_cost(volumes, pockets)


def test_a_large_batch_gives_huffmans_cost():
    volumes = np.random.default_rng(1).lognormal(3, 2, 20_000).astype(int).tolist()
    assert sort_tree(volumes, 12).total_cost == huffman_cost(volumes, 12)


def test_doubling_volumes_make_a_chain_of_any_depth():
    assert sort_tree([2**power for power in range(40)], 2).sort_vector == (1,) * 39


@settings(max_examples=120)
@given(
    st.lists(st.integers(0, 200), min_size=1, max_size=11).filter(any),
    st.integers(2, 4),
    increasing_costs(1, 5),
    st.integers(0, 3),
)
def test_any_costs_limit_and_specials_match_brute_force(volumes, pockets, costs, specials):
    assume(specials <= len(volumes))
    options = {"max_passes": len(costs), "pass_costs": costs, "special": range(specials)}
    expected = brute_force_cost(volumes, pockets, costs, specials)
    if expected is None:
        with pytest.raises(InputError, match=r"too few passes|special endpoints need"):
            sort_tree(volumes, pockets, **options)
    else:
        found = sort_tree(volumes, pockets, **options)
        assert found.total_cost == expected
        assert (found.passes[:specials] == 1).all()


@pytest.mark.parametrize("seed", range(12))
def test_erratic_costs_without_a_limit_match_the_unpruned_recursion(seed):
    generator = np.random.default_rng(seed)
    volumes = generator.lognormal(3, 1 + seed % 4, 40).astype(int).tolist()
    steps = (1 + generator.lognormal(2, 3, 7).astype(int)).tolist()
    costs, pockets = list(accumulate(steps + steps[-1:] * 33)), 2 + seed % 2
    found = sort_tree(volumes, pockets, pass_costs=costs[:7])
    assert found.total_cost == unpruned_cost(volumes, pockets, costs)


def test_special_endpoints_on_any_pass_cost_what_exhaustive_search_finds():
    generator, solved = np.random.default_rng(0), 0
    for _ in range(150):
        pockets, depth, count = generator.integers([2, 2, 1], [5, 6, 10]).tolist()
        volumes = generator.choice([0, 1, 2, 5, 30, 400], count).tolist()
        volumes[-1] += 1
        costs = np.cumsum(generator.choice([1, 2, 10, 100], depth)).tolist()
        fixed = generator.integers(1, depth + 1, generator.integers(1, min(count, 4) + 1)).tolist()
        ranked = volumes[: len(fixed)] + sorted(volumes[len(fixed) :], reverse=True)
        prices = [
            sum(volume * costs[h - 1] for volume, h in zip(ranked, (*fixed, *rest), strict=True))
            for rest in combinations_with_replacement(range(1, depth + 1), count - len(fixed))
            if sum(pockets ** (depth - h) for h in (*fixed, *rest)) <= pockets**depth
        ]
        options = {"max_passes": depth, "pass_costs": costs, "special": dict(enumerate(fixed))}
        if not prices:
            with pytest.raises(InputError, match="special"):
                sort_tree(volumes, pockets, **options)
            continue
        found, solved = sort_tree(volumes, pockets, **options), solved + 1
        assert found.total_cost == min(prices)
        assert found.pattern.groupby("endpoint").size().tolist()[: len(fixed)] == fixed
        assert (found.setups["endpoints"] <= pockets).all()
    assert solved > 75


def test_the_order_of_the_rows_does_not_matter():
    volumes = pd.Series([5, 5, 5, 5, 5, 5, 5], index=list("abcdefg"))
    forward, backward = sort_tree(volumes, 3), sort_tree(volumes[::-1], 3)
    assert forward.passes.to_dict() == backward.passes.to_dict()
    assert forward.pattern.equals(backward.pattern)


@settings(max_examples=25)
@given(st.lists(st.integers(1, 500), min_size=1, max_size=40), st.integers(2, 5))
def test_an_operator_who_follows_the_pattern_separates_every_endpoint(volumes, pockets):
    found = sort_tree(volumes, pockets, special=[0])
    waiting, separated = {1: (1, set(range(len(volumes))))}, {}
    for setup, rows in found.pattern.groupby("setup"):
        passes, fed = waiting.pop(setup)
        assert sorted(rows["endpoint"]) == sorted(fed)
        assert set(rows["pass"]) == {passes}
        assert rows["pocket"].between(1, pockets).all()
        for _, held in rows.groupby("pocket"):
            if held["next_setup"].isna().all():
                separated[held["endpoint"].item()] = passes
            else:
                waiting[held["next_setup"].unique()[0]] = (passes + 1, set(held["endpoint"]))
    assert not waiting
    assert separated == found.passes.to_dict()


def test_a_frame_names_its_endpoints_and_marks_the_special_ones():
    frame = pd.DataFrame({"endpoint": ["007", "b", "c"], "volume": [1, 9, 8]})
    found = sort_tree(frame.assign(special=[True, None, False]), 2)
    assert found.passes.to_dict() == {"007": 1, "b": 2, "c": 2}
    assert sort_tree({"007": 1, "b": 9, "c": 8}, np.int64(2), special="007").total_cost == 35


@pytest.mark.parametrize(
    ("volumes", "options", "message"),
    [
        ([1] * 10, {"max_passes": 2}, "at most 9 endpoints in 2 passes, but there are 10"),
        ([1, -2], {}, 'endpoint "1" has "-2"'),
        ({"a": 1, "b": None}, {}, 'endpoint "b"'),
        ([0, 0], {}, "no items"),
        ([], {}, "no items"),
        ([[1, 2]], {}, "one number for each endpoint"),
        (pd.Series([1, 2], ["a", "a"]), {}, '"a" is listed twice'),
        (pd.DataFrame({"volumes": [1]}), {}, 'no column "volume"'),
        (pd.DataFrame({"volume": [1], "special": ["no"]}), {}, "true or false"),
        ([1, 2], {"special": {0: 1.5}}, "needs a pass from 1 to 12"),
        ([1, 2], {"sequencing": {"start": "8:00", "items_per_hour": 9}}, 'no column "value"'),
        ([1, 2], {"batches": "all"}, "batches: this needs volumes as a data frame"),
        ([1, 2], {"special": [5]}, 'no endpoint "5"'),
        ([1, 2], {"special": [True, False]}, "names of endpoints"),
        ([1, 2], {"pass_costs": np.array([1, 1])}, "must increase"),
        ([1, 2], {"max_passes": True}, "not true or false"),
    ],
)
def test_bad_arguments_are_explained(volumes, options, message):
    with pytest.raises(InputError, match=message):
        sort_tree(volumes, 3, **options)
