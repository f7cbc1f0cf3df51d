"""Prints a summary in the terminal."""

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from clearsim._app.report.printable import printable
from clearsim._app.report.stored import Stored

_MOST_ROWS = 40


def show(summary: Stored) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    console.print(printable(summary["headline"]), style="bold", soft_wrap=True)
    for section in summary["sections"]:
        if section["brief"]:
            console.print(f"\n{printable(section['title'])}", style="bold")
            if section["text"]:
                console.print(printable(section["text"]), soft_wrap=True)
            if section["table"]:
                console.print(_table(section["table"]))


def _table(stored: Stored) -> Table:
    more = stored["more"] + max(len(stored["rows"]) - _MOST_ROWS, 0)
    caption = f"and {more:,} more" if more else None
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, caption=caption)
    for column, numeric in zip(stored["columns"], stored["numeric"], strict=True):
        side: JustifyMethod = "right" if numeric else "left"
        table.add_column(Text(printable(column)), justify=side, overflow="fold")
    for row in stored["rows"][:_MOST_ROWS]:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table
