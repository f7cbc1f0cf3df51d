"""The grammar of weight restrictions."""

import pytest

import clearsim
from clearsim.scenarios.dea.restrictions import parse_restrictions

COLUMNS = ("a", "a-b", "net sales (€)")


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("a >= 2 * a-b", [[1, -2, 0]]),
        ("a*1e-1<=a-b/4", [[-0.1, 0.25, 0]]),
        ("net sales (€) ≥ a + .5 * a-b", [[-1, -0.5, 1]]),
        ("-a + a-b >= a - net sales (€)", [[-2, 1, 1]]),
        ("a = a-b", [[1, -1, 0], [-1, 1, 0]]),
        ("a <= a-b <= 3 * a", [[-1, 1, 0], [3, -1, 0]]),
        ("a >= a", []),
        ("a / a-b <= 5", [[-1, 5, 0]]),
        ("0.2 <= a/a-b <= 5", [[1, -0.2, 0], [-1, 5, 0]]),
        ("2 * a / net sales (€) = 1/4", [[2, 0, -0.25], [-2, 0, 0.25]]),
        ("a / (a + a-b) >= 0.25", [[0.75, -0.25, 0]]),
        ("a - a-b >= 0", [[1, -1, 0]]),
    ],
)
def test_a_restriction_becomes_rows_of_factors(text, rows):
    assert parse_restrictions([text], COLUMNS).tolist() == [[*row, 0] for row in rows]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("a >= 2", [[1, 0, 0, -2]]),
        ("0.5 <= 2 * a-b <= 3", [[0, 2, 0, -0.5], [0, -2, 0, 3]]),
        ("a + 1 <= a-b", [[-1, 1, 0, -1]]),
    ],
)
def test_a_bound_has_its_number_last(text, rows):
    assert parse_restrictions([text], COLUMNS).tolist() == rows


def test_bounds_that_contradict_each_other_are_refused():
    with pytest.raises(clearsim.InputError, match="no weights fit them all"):
        parse_restrictions(["a >= 2", "a <= 1"], COLUMNS)


def test_a_bound_that_a_unit_cannot_meet_names_it():
    # The second unit's 4 inputs are worth 1, so each is worth 1/4.
    with pytest.raises(clearsim.InputError, match='within the bounds can rate "1"'):
        clearsim.dea([1, 4], [1, 1], weight_restrictions=["x1 >= 0.5"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a >= net sale", r'Did you mean "net sales \(€\)"'),
        ("a > a-b", 'from "> a-b" on'),
        ("a / a-b <= a", "only with a number"),
        ("a / (a - a-b) <= 2", "divisor must be"),
        ("a + a / a-b <= 2", "cannot read"),
        ("1 <= 2", "restricts no weight"),
        ("a >= 2 * b", 'no input or output "b"'),
        ("a >= a * a-b", "cannot read"),
        ("a >= a-b / 0", "not between"),
        ("a >= 1e999 * a-b", "not between"),
        ("a >=", "incomplete"),
        ("a", "incomplete"),
        ("", "incomplete"),
        ("a >= abs(a-b)", 'no input or output "abs"'),
    ],
)
def test_anything_else_is_refused_with_its_position(text, message):
    with pytest.raises(clearsim.InputError, match=rf"weight_restrictions\.1: .*{message}"):
        parse_restrictions(["a >= a-b", text], COLUMNS)


def test_restrictions_that_contradict_each_other_are_refused():
    with pytest.raises(clearsim.InputError, match='weight of 0 for "a", "a-b" fits'):
        parse_restrictions(["a >= 2 * a-b", "a-b >= a"], COLUMNS)


def test_restrictions_that_the_data_contradict_are_refused():
    # The first unit makes 1 from 1, so an output cannot be worth two inputs.
    with pytest.raises(clearsim.InputError, match="output from no input"):
        clearsim.dea([1, 2], [1, 1], weight_restrictions=["y1 >= 2 * x1"])


def test_restrictions_that_make_a_score_negative_are_refused():
    # The second unit could trade its 8 spare x2 for more x1 than its peer needs.
    with pytest.raises(clearsim.InputError, match='score of "1" below 0'):
        clearsim.dea(
            [[1, 1], [1, 9]], [1, 1], non_discretionary=["x2"], weight_restrictions=["x2 >= x1"]
        )
