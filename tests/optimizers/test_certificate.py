"""How often a whole run errs. `benchmarks/verdicts.py` measures the same rates more closely."""

import pytest
from verdicts import CASES, rate

# A true error rate of 5% passes each of these bounds in over 98% of trials, and one of 15% in
# under 3%.


@pytest.mark.parametrize("how", ["solved", "given"])
@pytest.mark.parametrize("case", CASES)
def test_the_test_of_one_plan_errs_at_most_once_in_twenty(case, how):
    assert rate(case, how, range(150)) <= 14 / 150


def test_a_search_calls_a_plan_feasible_that_is_not_at_most_once_in_twenty():
    cases = [case for case in CASES if case.startswith("holds")]
    runs = 140 // len(cases)
    assert sum(rate(case, "searched", range(runs)) for case in cases) * runs <= 13
