import itertools
from datetime import date, timedelta

import pytest

import clearsim

HEADER = "bank,statements_per_day,surplus_on_date,surplus_after,preferred_date"


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """Run a center whose nights are 1, 2, ... March 2001. `banks` are the rows of its table."""
    numbers = itertools.count()
    home = tmp_path_factory.mktemp("debuffing")

    def run_center(banks, capacities, *, header=HEADER, model=(), **keys):
        folder = home / str(next(numbers))
        folder.mkdir()
        (folder / "banks.csv").write_text("\n".join([header, *banks]), encoding="utf-8")
        nights = {date(2001, 3, 1) + timedelta(n): most for n, most in enumerate(capacities)}
        settings = {"banks": folder / "banks.csv", "nights": nights, **dict(model)}
        return clearsim.run(
            {"scenario": "debuffing", "model": settings, **keys}, out=folder / "out", jobs=1
        )

    return run_center


@pytest.fixture(scope="session")
def means():
    return lambda result: result.summary.set_index("metric")["mean"]
