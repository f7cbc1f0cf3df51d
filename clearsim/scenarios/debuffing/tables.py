"""Build the result tables of a debuffing run."""

import numpy as np
import pandas as pd

from clearsim.scenarios.debuffing.center import NO_NIGHT, Center
from clearsim.scenarios.debuffing.plans import DebuffingPlan
from clearsim.scenarios.values import Evaluation, Tables

STATES = ("normal", "debuffing", "debuffed")


def result_tables(center: Center, plan: DebuffingPlan, evaluation: Evaluation) -> Tables:
    dates = pd.array(center.dates, dtype="date32[pyarrow]")
    banks = pd.DataFrame({"bank": center.banks, "date": dates[plan.nights]})
    is_moved = (center.preferred != NO_NIGHT) & (plan.nights != center.preferred)
    moves = banks.assign(
        preferred_date=dates[center.preferred],
        nights_moved=plan.nights - center.preferred,
        accounts_moved=center.coefficients["accounts_moved"][np.arange(len(banks)), plan.nights],
    )
    late = banks.assign(
        late_statements=evaluation.tallies["late_by_bank"],
        late_statements_half_width=evaluation.half_widths["late_by_bank"],
    )
    return {
        "plan": banks,
        "nights": pd.DataFrame({"date": dates}).join(_nights(center, plan, evaluation)),
        "moves": moves[is_moved].reset_index(drop=True),
        "late_by_bank": late,
    }


def _nights(center: Center, plan: DebuffingPlan, evaluation: Evaluation) -> pd.DataFrame:
    state = np.sign(np.arange(len(center.dates))[:, None] - plan.nights) + 1
    expected, tallies = plan.volumes.sum(axis=1), evaluation.tallies
    return pd.DataFrame({
        "capacity": center.capacity,
        "banks": (state == 1).sum(axis=1),
        **{name: np.where(state == at, plan.volumes, 0).sum(1) for at, name in enumerate(STATES)},
        "expected_load": expected,
        "load": tallies["load"],
        "spare": center.capacity - tallies["load"],
        "overrun": tallies["overrun"],
        "overrun_half_width": evaluation.half_widths["overrun"],
        "late_statements": tallies["late"],
        "backlog": tallies["backlog"],
    })  # fmt: skip
