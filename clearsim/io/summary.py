"""Holds the summary of a result, in a form that both the terminal and the report can show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

Figure = dict[str, Any]  # a Plotly chart, as JSON
Diagram = dict[str, Any]  # the boxes and arrows of a flow diagram, with their positions


@dataclass(frozen=True, eq=False)
class Section:
    """A part of a report. All text is plain.

    Attributes:
        title: Its heading.
        text: A few sentences.
        table: A data frame, shown without its index.
        figure: A Plotly figure, or its JSON as `{"data": [...], "layout": {...}}`.
        brief: Whether the terminal shows its text and table too.
        diagram: A flow diagram of the model. Only the staffing scenario makes one.
        folded: Whether the report shows it only under "More detail", which the reader opens.
    """

    title: str
    text: str = ""
    table: pd.DataFrame | None = None
    figure: Figure | None = None
    brief: bool = False
    diagram: Diagram | None = None
    folded: bool = False


@dataclass(frozen=True)
class Summary:
    """The summary of a result: the answer in a sentence, and the sections of its report."""

    headline: str
    sections: Sequence[Section] = ()


def number_text(value: float) -> str:
    """Write a number in whole units from a thousand up, and with four significant digits below."""
    return f"{value:{number_format(value)}}"


def number_format(value: float) -> str:
    return ",.0f" if abs(value) >= 1000 else ".4g"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
