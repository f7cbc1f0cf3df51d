"""Shows a plan's roster, the number of workers on each shift, in the staffing report."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.spellings import clock_text, days_text
from clearsim.io.summary import Figure, Section, counted
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.report.charts import DAY_AXIS, time_axis
from clearsim.scenarios.values import Tables
from clearsim.sim.arrays import Ints
from clearsim.sim.clock import DAY, HOUR
from clearsim.sim.drawing.roster import Shift

_FEW_SHIFTS = 8  # This many shifts fit side by side as the columns of a table.
_FEWEST_BARS = 4  # With fewer shifts, a chart adds nothing to the table.
_MOST_BARS = 12  # With more shifts, the chart shows each pool's staff through the week instead.
_BAR_PIXELS = 20


def roster(
    staff: Workforce, workers: Ints, tables: Tables, choices: Iterable[str]
) -> Iterator[Section]:
    """Show the workers on each staffed shift as a table, and as a chart if there are many."""
    staffed = sorted(np.flatnonzero(workers.any(axis=0)).tolist(), key=lambda at: _order(staff, at))
    pools, names = list(staff.model.pools), [staff.shift_names[at] for at in staffed]
    chosen = [f"{key} {tables['rules'][key][0]}" for key in choices]
    if not pools:
        return
    text = f"The search chose {' and '.join(chosen)}." if chosen else ""
    grid = np.column_stack([workers[:, staffed], workers.sum(axis=1)])
    grid = np.vstack([grid, grid.sum(axis=0)])
    if len(staffed) <= _FEW_SHIFTS:
        table = pd.DataFrame(grid, columns=[*names, "all"])
        table.insert(0, "pool", [*pools, "all"], allow_duplicates=True)
    else:
        table = pd.DataFrame(grid.T, columns=[*pools, "all"])
        table.insert(0, "shift", [*names, "all"], allow_duplicates=True)
        if len(pools) == 1:
            table = table.iloc[:, :2]
        text = (
            f"{len(staffed):,} of {counted(len(staff.offered), 'shift')} are used. {text}".strip()
        )
    yield Section("Workers", text, table, brief=True)
    if len(staffed) > _MOST_BARS:
        caption = "The workers on duty in each pool, one on top of the other. The dips are breaks."
        yield Section("The roster", caption, figure=_stacked_chart(staff, workers))
    elif len(staffed) >= _FEWEST_BARS:
        caption = "Each bar is a shift, with its days and its workers."
        yield Section("The roster", caption, figure=_shift_bars(staff, workers, staffed))


def _order(staff: Workforce, shift: int) -> tuple[int, int]:
    """Give a sort key: listed shifts in the model's order, then those of patterns by start time."""
    offer = staff.offered[shift]
    return (0, shift) if not offer.pattern else (1, offer.shift.windows[0].start % DAY)


def _days_by_window(shift: Shift) -> dict[tuple[int, int], tuple[int, ...]]:
    """Group a shift's windows by their start time and length, and return the days of each."""
    found: dict[tuple[int, int], tuple[int, ...]] = {}
    for start, end in shift.windows:
        window = start % DAY, end - start
        found[window] = (*found.get(window, ()), start // DAY % 7)
    return found


def _stacked_chart(staff: Workforce, workers: Ints) -> Figure:
    hours = np.arange(staff.periods.size) * staff.periods.length / HOUR
    series = dict(zip(staff.model.pools, (workers @ staff.duty).round(1), strict=True))
    figure = figures.lines(
        hours, series, "", "workers", xaxis=time_axis(staff), showlegend=True, height=420
    )
    for trace in figure["data"]:
        trace |= {"stackgroup": "pools", "line": {"shape": "hv", "width": 0.5}}
    return figure


def _shift_bars(staff: Workforce, workers: Ints, staffed: list[int]) -> Figure:
    """Draw a bar for each staffed shift, over the hours of the day."""

    def crew(shift: int) -> str:
        counts = zip(staff.model.pools, workers[:, shift], strict=True)
        return ", ".join(f"{count:,} {pool}" for pool, count in counts if count)

    bars = [
        (row, shift, *window)
        for row, shift in enumerate(staffed)
        for window in _days_by_window(staff.offered[shift].shift).items()
    ]
    trace = {
        "type": "bar",
        "orientation": "h",
        "y": [row for row, *_ in bars],
        "base": [start / HOUR for _, _, (start, _), _ in bars],
        "x": [length / HOUR for _, _, (_, length), _ in bars],
        "text": [f"{days_text(days)}: {workers[:, shift].sum():,}" for _, shift, _, days in bars],
        "textposition": "auto",
        "insidetextanchor": "middle",
        "textangle": 0,
        "hovertext": [
            f"{clock_text(start)} to {clock_text((start + length) % DAY)}: {crew(shift)}"
            for _, shift, (start, length), _ in bars
        ],
        "hoverinfo": "text",
    }
    labels = [staff.shift_names[shift] for shift in staffed]
    names = {"tickvals": list(range(len(staffed))), "ticktext": labels}
    return figures.figure(
        [trace],
        xaxis=DAY_AXIS,
        yaxis=names | {"range": [len(staffed) - 0.5, -0.5], "zeroline": False},
        barmode="overlay",
        height=110 + _BAR_PIXELS * len(staffed),
    )
