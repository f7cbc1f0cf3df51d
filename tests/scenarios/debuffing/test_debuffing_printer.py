import math
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearsim.io.inputs import InputFile
from clearsim.io.settings import parse
from clearsim.scenarios.debuffing.printer import Printer
from clearsim.scenarios.debuffing.scenario import Debuffing

TWO_BANKS = ["A,100,2,0.5,2001-03-01", "B,40,1.5,0.25,2001-03-02"]


@pytest.mark.parametrize("engine", ["compiled", "salabim"])
def test_late_statements_go_first_the_next_night(run, means, engine):
    # A prints 300, 150, 150 and B 40, 100, 50. Night 1 leaves 20 of A's and B's 40. Night 2 prints
    # those 60, A's 150 and 70 of B's 100. Night 3 has room for all 230.
    result = run(TWO_BANKS, [280, 280, 280], plan="preferred", engine=engine)
    nights = result.nights
    assert nights["load"].tolist() == [340, 250, 200]
    assert nights["spare"].tolist() == [-60, 30, 80]
    assert nights["late_statements"].tolist() == [60, 30, 0]
    assert nights["overrun"].tolist() == [1, 1, 0]
    assert nights[["normal", "debuffing", "debuffed"]].to_numpy().tolist() == [
        [40, 300, 0],
        [0, 100, 150],
        [0, 0, 200],
    ]
    assert result.late_by_bank["late_statements"].tolist() == [20, 70]
    assert means(result)[["statements", "late_statements", "overrun"]].tolist() == [790, 90, 1]


def test_total_cost_is_statements_times_their_cost(run, means):
    result = run(TWO_BANKS, [999] * 3, plan="preferred", model={"cost_per_statement": 0.6})
    assert means(result)["total_cost"] == pytest.approx(790 * 0.6)


@pytest.mark.parametrize(("capacity", "late"), [(0.66, 0), (0.65, 0.01)])
def test_a_night_filled_to_the_brim_does_not_overrun(run, means, capacity, late):
    # 3 × (0.1 × 2.2) is 0.66, though a little more in floating point.
    banks = [f"{name},0.1,1.2,0," for name in "ABC"]
    found = means(run(banks, [capacity], plan="2001-03-01"))
    assert found["late_statements"] == pytest.approx(late)
    assert found["overrun"] == (late > 0)


def test_the_chance_of_overrun_is_that_of_the_normal_factors(run):
    # One night of 4 × 250 with sd 1000 × √(0.02² + (1 + 0.02²) × 0.1² / 4).
    noise = {"night_cv": 0.02, "bank_cv": 0.1}
    banks = [f"{name},125,1,0," for name in "ABCD"]
    result = run(banks, [1050], plan="2001-03-01", model={"noise": noise}, replications=800)
    spread = 1000 * math.sqrt(0.02**2 + (1 + 0.02**2) * 0.1**2 / 4)
    statements = result.metrics.query("metric == 'statements'")["value"]
    assert statements.std() == pytest.approx(spread, rel=0.08)
    assert result.nights["overrun"][0] == pytest.approx(NormalDist().cdf(-50 / spread), abs=0.04)


def one_statement_at_a_time(volumes, capacities):
    queue, late, backlog = [], np.zeros_like(volumes), []
    for night, capacity in enumerate(capacities):
        queue += [(night, bank) for bank, n in enumerate(volumes[night]) for _ in range(n)]
        queue = queue[capacity:]
        backlog.append(len(queue))
        for born, bank in queue:
            late[night, bank] += born == night
    return late, backlog


@st.composite
def seasons(draw):
    capacities = draw(st.lists(st.integers(0, 30), min_size=1, max_size=6))
    banks = draw(st.integers(1, 4))
    night = st.lists(st.integers(0, 12), min_size=banks, max_size=banks)
    return np.array([draw(night) for _ in capacities]), capacities


@settings(max_examples=40)
@given(seasons())
def test_both_engines_and_the_recursion_match_printing_one_statement_at_a_time(season):
    volumes, capacities = season
    rows = "".join(f"B{bank},12,0,0\n" for bank in range(volumes.shape[1]))
    table = f"bank,statements_per_day,surplus_on_date,surplus_after\n{rows}"
    nights = {f"2001-03-0{night + 1}": most for night, most in enumerate(capacities)}
    model = parse(Debuffing.Model, {"banks": InputFile("b.csv", table.encode()), "nights": nights})
    printer = Printer(Debuffing(model).center)
    late, backlog = one_statement_at_a_time(volumes, capacities)
    expected = [volumes.sum(axis=1).tolist(), late.sum(axis=1).tolist(), backlog]
    assert np.array(printer.totals(volumes)).tolist() == expected
    for engine in ("compiled", "salabim"):
        printed, by_bank = printer.run(volumes, engine)
        assert np.array(printed).tolist() == expected
        assert by_bank.tolist() == late.sum(axis=0).tolist()
