"""How often a whole run errs. `benchmarks/verdicts.py` measures the same rates more closely."""

import pytest
from verdicts import CASES, rate


# The errors among so many runs, which a rate of 5% passes less than once in 50 times.
@pytest.mark.parametrize(
    ("how", "runs", "most"), [("searched", 12, 2), ("solved", 100, 10), ("given", 100, 10)]
)
@pytest.mark.parametrize("case", CASES)
def test_a_run_errs_at_most_once_in_twenty(case, how, runs, most):
    assert rate(case, how, range(runs)) <= most / runs
