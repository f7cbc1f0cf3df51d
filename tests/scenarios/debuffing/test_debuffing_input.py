import pytest

from clearsim import InputError

GOOD = ["A-1,100,2,0.5,2001-03-01", "A 1,40,1.5,0.25,2001-03-02"]
ROOMY = [999, 999, 999]
RULES = "bank,statements_per_day,surplus_on_date,surplus_after,fixed_date,barred_dates"
MIP = {"optimizer": "mip"}


def days(result):
    return {bank: date.day for bank, date in result.plan.to_numpy()}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("C,1,2,1,2001-03-09", "preferred_date: 2001-03-09 is not one of the nights"),
        ("A-1,1,2,1,", 'bank: "A-1" is listed twice; it is also on line 2'),
        ("C,-5,2,1,", 'statements_per_day: "-5" is negative'),
        ("C,5,2,-1,", 'surplus_after: "-1" is negative'),
        ("C,1e300,2,1,", "statements_per_day: .* is more than the limit"),
        ("C,5,,1,", "surplus_on_date: the value is missing"),
    ],
)
def test_a_bad_row_is_named(run, row, message):
    with pytest.raises(InputError, match=f"banks.csv:4: {message}"):
        run([*GOOD, row], ROOMY, plan="preferred")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "give a plan"),
        ({"plan": "2001-03-07"}, "plan: 2001-03-07 is not one of the nights"),
        ({"plan": "2001-13-45"}, "plan: .* is not a date"),
        ({"plan": {"A-1": "2001-03-01"}}, r'no date for "A 1" \(see .*banks.csv:3\)'),
        ({"model": {"fixed": {"A-2": "2001-03-01"}}}, 'model.fixed.A-2: there is no bank "A-2"'),
        ({"model": {"barred": {"A-1": "2001-04-01"}}}, "model.barred.A-1: 2001-04-01 is not one"),
        (
            {"model": {"fixed": {"A 1": "2001-03-01"}, "barred": {"A 1": "2001-03-01"}}},
            'banks.csv:3: bank: "A 1" is fixed to a date that it is barred from',
        ),
        (
            {"model": {"max_move": 0, "barred": {"A-1": "2001-03-01"}}},
            "banks.csv:2: .* every night within max_move",
        ),
        ({"model": {"nights": {"2001-03-01": 1, "1 March 2001": 2}}}, "night is listed twice"),
        ({"model": {"nights": {"2001-03-01": -1}}}, "model.nights.2001-03-01: expected"),
        ({"optimize": MIP | {"minimize": "overrun"}}, "optimize.minimize: the exact model"),
        ({"optimize": {"at_most": {"overrun": 5}}}, "at_most.overrun: expected a chance"),
    ],
)
def test_a_bad_key_is_named(run, keys, message):
    with pytest.raises(InputError, match=message):
        run(GOOD, ROOMY, **keys)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A-1,2001-03-01", r'plan.csv: plan: there is no date for "A 1" \(see .*banks.csv:3\)'),
        ("A-1,2001-03-01\nA-1,2001-03-02", 'plan.csv:3: bank: "A-1" is listed twice'),
        ("A-1,2001-03-01\nZ,2001-03-02", 'plan.csv:3: bank: there is no bank "Z"'),
        ("A-1,2001-03-01\nA 1,2001-03-04", "plan.csv:3: date: 2001-03-04 is not one of the nights"),
    ],
)
def test_a_bad_plan_table_is_named(run, tmp_path, rows, message):
    (tmp_path / "plan.csv").write_text(f"bank,date\n{rows}\n")
    with pytest.raises(InputError, match=message):
        run(GOOD, ROOMY, plan=tmp_path / "plan.csv")


def test_banks_with_similar_names_stay_apart_and_their_plan_reads_back(run):
    solved = run(GOOD, ROOMY, optimize=MIP, model={"max_move": 1})
    again = run(GOOD, ROOMY, plan=solved.folder / "plan.parquet")
    assert days(solved) == days(again) == {"A-1": 2, "A 1": 3}


@pytest.mark.parametrize(
    "barred", ["2001-03-03; 2001-03-02", "2001-03-02 2001-03-03", '"2 March 2001|3 March 2001"']
)
def test_the_table_fixes_and_bars_dates(run, barred):
    banks = ["A,1,2,1,2001-03-02,", f"B,1,2,1,,{barred}", "C,1,2,1,,"]
    assert days(run(banks, ROOMY, header=RULES, optimize=MIP)) == {"A": 2, "B": 1, "C": 3}


def test_nights_count_in_date_order_however_they_are_written(run):
    nights = {"2002-01-02": 999, "2001-03-02": 999, "2001-03-01": 999}
    result = run(GOOD, [], model={"nights": nights, "max_move": 1}, optimize=MIP)
    assert list(map(str, result.plan["date"])) == ["2001-03-02", "2002-01-02"]


def test_a_given_plan_that_breaks_a_fixed_date_is_evaluated_as_infeasible(run, means):
    result = run(GOOD, ROOMY, plan="2001-03-03", model={"fixed": {"A-1": "2001-03-01"}})
    assert means(result)[["feasible", "overrun", "banks_moved"]].tolist() == [0, 0, 2]
