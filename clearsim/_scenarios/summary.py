"""What a result has to say, in a form that both the terminal and the report can show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

Figure = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Section:
    """All text is plain. The terminal shows the text and table of sections that are `brief`."""

    title: str
    text: str = ""
    table: pd.DataFrame | None = None  # shown without its index
    figure: Figure | None = None  # Plotly's JSON: {"data": [...], "layout": {...}}
    brief: bool = False


@dataclass(frozen=True)
class Summary:
    headline: str  # the answer, in a sentence
    sections: Sequence[Section] = ()


def number_text(value: float) -> str:
    """Whole units from a thousand up, and four significant digits below."""
    return f"{value:{number_format(value)}}"


def number_format(value: float) -> str:
    return ",.0f" if abs(value) >= 1000 else ".4g"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
