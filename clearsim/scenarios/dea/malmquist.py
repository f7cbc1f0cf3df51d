"""The Malmquist index of productivity change (Färe, Grosskopf, Lindgren and Roos)."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from clearsim.io.errors import listed
from clearsim.io.notes import note
from clearsim.scenarios.dea import envelope
from clearsim.scenarios.dea.periods import Periods
from clearsim.scenarios.dea.technology import Technology
from clearsim.sim.arrays import Floats, Ints


def malmquist(ids: pd.Index, technology: Technology, periods: Periods) -> pd.DataFrame:
    """Give the index and its two factors, for each unit in each pair of consecutive periods."""
    constant = replace(technology, returns="constant")
    efficiency_change, technical_change = np.full((2, len(ids)), np.nan)
    is_paired = np.zeros(len(ids), dtype=bool)
    for before, after in pairwise(periods.rows()):
        places = ids[before].get_indexer(ids[after])
        old, new = before[places[places >= 0]], after[places >= 0]
        both = np.concatenate([old, new])
        old_then, new_then = _efficiencies(constant, before, both).reshape(2, -1)
        old_now, new_now = _efficiencies(constant, after, both).reshape(2, -1)
        efficiency_change[new] = new_now / old_then
        technical_change[new] = np.sqrt(new_then / new_now * old_then / old_now)
        is_paired[new] = True
    if len(new_units := ids[~is_paired & (periods.of_row > 0)].unique()):
        note(f"There is no Malmquist index for {listed(new_units, 3)} after a period with no row.")
    if len(empty := ids[is_paired & np.isnan(technical_change)].unique()):
        note(
            f"A Malmquist index of {listed(empty, 3)} is empty: against one of the two periods' "
            "frontiers there is no score above 0. Look for zeros in the data."
        )
    table = {
        "id": ids,
        "period": periods.names[periods.of_row],
        "malmquist": efficiency_change * technical_change,
        "efficiency_change": efficiency_change,
        "technical_change": technical_change,
    }
    return pd.DataFrame(table)[is_paired].reset_index(drop=True)


def _efficiencies(technology: Technology, references: Ints, rows: Ints) -> Floats:
    """Measure rows against a period's frontier, so that more is better in either orientation."""
    score = envelope.radial(technology.among(references), technology.net[rows]).score
    return np.where(score > 0, score, np.nan) ** (1 if technology.orientation == "input" else -1)
