"""How often a whole run errs. `benchmarks/verdicts.py` measures the same rates more closely."""

import pytest
from verdicts import CASES, rate


@pytest.mark.parametrize("how", ["solved", "given"])
@pytest.mark.parametrize("case", CASES)
def test_the_test_of_one_plan_errs_at_most_once_in_twenty(case, how):
    """A true rate of 15% passes this in 3% of trials, and one of 5% in 99%."""
    assert rate(case, how, range(150)) <= 14 / 150


@pytest.mark.slow
def test_a_search_calls_a_plan_feasible_that_is_not_at_most_once_in_twenty():
    """A true rate of 20% passes this in 3% of trials, and one of 5% in 97%."""
    cases = [case for case in CASES if case.startswith("holds")]
    assert sum(rate(case, "searched", range(15)) for case in cases) * 15 <= 6.5
