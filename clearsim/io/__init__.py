"""What every layer reads and says: settings, tables, errors, notes and report sections.

The names in `__all__` are public. The modules that hold them may move.
"""

from typing import TYPE_CHECKING

from clearsim._lazy import lazily

if TYPE_CHECKING:
    from clearsim.io.errors import InputError, RunError
    from clearsim.io.notes import note
    from clearsim.io.settings import Days, Duration, File, Random, Settings, TimeOfDay
    from clearsim.io.summary import Section, Summary
    from clearsim.io.tables.reader import read_table
    from clearsim.io.tables.source import TableFile
    from clearsim.io.tables.table import Table
else:
    __getattr__ = lazily(
        __name__,
        {
            "errors": "InputError RunError",
            "notes": "note",
            "settings": "Days Duration File Random Settings TimeOfDay",
            "summary": "Section Summary",
            "tables.reader": "read_table",
            "tables.source": "TableFile",
            "tables.table": "Table",
        },
    )

__all__ = [
    "Days",
    "Duration",
    "File",
    "InputError",
    "Random",
    "RunError",
    "Section",
    "Settings",
    "Summary",
    "Table",
    "TableFile",
    "TimeOfDay",
    "note",
    "read_table",
]


def __dir__() -> list[str]:
    return __all__
