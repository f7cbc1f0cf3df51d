"""Qualitative scales, the side of a threshold, ELECTRE Tri, and the limits on size."""

import numpy as np
import pandas as pd
import pytest

import clearsim
from clearsim.io.notes import collecting

GRADES = ["poor", "fair", "good", "best"]


@pytest.mark.parametrize(("side", "concordances"), [("better", [1, 0]), ("worse", [0, 1])])
def test_a_sloped_threshold_is_taken_from_the_chosen_side(side, concordances):
    # The gap is 11. A tenth of 111 covers it, and a tenth of 100 does not.
    for direction, row, expected in zip(("max", "min"), (0, 1), concordances, strict=True):
        criterion = {"indifference": {"slope": 0.1}, "threshold_of": side, "direction": direction}
        assert clearsim.electre([100, 111], [criterion]).pairs["concordance"][row] == expected


def test_thresholds_count_the_steps_of_a_scale():
    criterion = {"scale": GRADES, "preference": 2, "veto": 3}
    found = clearsim.electre(["poor", "Fair", "good", "best"], [criterion]).pairs.query("id == 0")
    assert found["concordance"].tolist() == [0.5, 0, 0]
    assert found["discordance"].tolist() == [0, 0, 1]


@pytest.mark.parametrize("order", [1, -1])
def test_an_alternative_that_is_incomparable_with_a_profile_splits_the_rules(order):
    # Both criteria must agree. (9, 1) outranks neither profile, and neither outranks it.
    table = [[9, 9], [7, 7], [5, 5], [1, 1], [9, 1], [5, 1]]
    with collecting() as notes:
        found = clearsim.electre(table, profiles=[[7, 7], [3, 3]][::order]).ranking
    assert found["pessimistic"].tolist() == [1, 1, 2, 3, 3, 3]
    assert found["optimistic"].tolist() == [1, 1, 2, 3, 1, 2]
    assert len(notes) == (order == -1)


def test_profiles_take_words_and_may_be_a_data_frame():
    table = pd.DataFrame({"grade": ["best", "fair", "poor"], "cost": [1, 5, 9]})
    criteria = {"grade": {"scale": GRADES}, "cost": {"direction": "min"}}
    profiles = pd.DataFrame({"cost": [3, 6], "grade": ["good", "fair"]})
    found = clearsim.electre(table, criteria, profiles=profiles).ranking
    assert found["pessimistic"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (["god"], {"criteria": [{"scale": GRADES}]}, 'row "0", .* Did you mean "good"'),
        (["good", None], {"criteria": [{"scale": GRADES}]}, 'row "1", .* is missing'),
        (["a"], {"criteria": [{"scale": ["a", "b", "a"]}]}, 'scale.2: "a" is listed twice'),
        (["good"], {"criteria": [{"scale": GRADES, "direction": "min"}]}, "direction: .* scale"),
        (["good"], {"criteria": [{"scale": GRADES, "veto": {"slope": 1}}]}, "veto: .* scale"),
        ([[1, 2]], {"profiles": [{"c1": 1}]}, 'profiles.0: there is no limit for "c2"'),
        ([[1, 2]], {"profiles": [{"c1": 1, "c3": 1}]}, 'no criterion "c3"'),
        ([[1, 2]], {"profiles": [[1]]}, "profiles.0: expected a value for each of the 2"),
        ([[1, 2]], {"profiles": [[1, "x"]]}, "profiles.0.c2: expected a valid number"),
        ([[1, 2]], {"profiles": [[5, 5], [3, 6]]}, "profiles.1.c2: this limit is out of order"),
        ([[1, 2]], {"profiles": [[5, 5], [5, 5]]}, "profiles.1: .* the same"),
        (np.ones(10_001), {}, "10,001 alternatives, and the limit is 10,000"),
        (np.ones(5_001), {"pairs": True}, "pairs: .* is 5,000"),
    ],
)
def test_bad_input_is_named(table, options, message):
    with pytest.raises(clearsim.InputError, match=message):
        clearsim.electre(table, **options)


def test_a_large_table_of_pairs_is_left_out_with_a_note_unless_it_is_asked_for(monkeypatch):
    monkeypatch.setattr("clearsim.scenarios.electre.ranking.MOST_PAIRED_BY_DEFAULT", 10)
    with collecting() as notes:
        assert clearsim.electre(np.ones(11), sensitivity={"samples": 0}).pairs is None
    assert "pairs: true" in notes[0].text
    assert len(clearsim.electre(np.ones(11), pairs=True).pairs) == 11 * 10
