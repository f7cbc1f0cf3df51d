"""Defines the settings with which an experiment names a table and says how to read it."""

import codecs
from datetime import date
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from clearsim.io.settings import File, Share, ShortForm

MOST_PARTS = 8  # One column may be made up of this many of the file's columns.
Columns = dict[str, str | Annotated[tuple[str, ...], Field(min_length=1, max_length=MOST_PARTS)]]


class TableFile(ShortForm):
    """A table's file: a path, or a map with the path under `file` and any of these settings."""

    _short_for = ("file",)

    file: File
    """A CSV, TSV, xlsx or Parquet file. It is unpacked if its name ends in gz, bz2, xz or zip."""
    columns: Columns = {}
    """Maps a column's name to its header in the file. A time may have two: `[Date, Hour]`.
    Several durations are added up: `work_seconds: [Talk, Hold, Wrap]`."""
    sheet: str | None = None
    """The worksheet to read if several have the columns, or the file to read in a zip archive."""
    encoding: str | None = None
    """The text encoding, such as `cp1250`. Default: what the file shows, or else Windows-1252."""
    delimiter: str | None = Field(None, min_length=1, max_length=1, pattern=r'[^"\r\n]')
    """The character between cells. Default: the comma, semicolon, tab or bar in the header."""
    decimal: Literal[".", ",", "point", "comma"] | None = None
    """The decimal mark, for a file in which `1,234` is ambiguous."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, for a file in which `03/04/1999` is ambiguous."""
    time_zone: str | None = None
    """The time zone that the shifts follow, such as `Europe/Amsterdam`. Times in UTC need it, and
    times with an offset are converted to it."""
    total_rows: Literal["skip", "keep"] | None = None
    """What to do with a row that is labelled Total."""
    rows: Literal["batches", "intervals"] | None = None
    """Whether a log's row is a batch (items that arrive together) or an interval's count."""
    work_times: Literal["means", "totals"] | None = None
    """Whether a table of intervals gives the mean work time of their arrivals, or the total.
    `means` also keeps a log's work times that lie far above the others."""
    held_share: Share | None = None
    """The share of calls over which a phone system's report averages hold time: 1 for all."""

    def __hash__(self) -> int:
        return hash(self.file)  # The default would fail on the dict `columns`.

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str) -> str:
        try:
            "".encode(name)
            return codecs.lookup(name).name
        except LookupError:
            raise ValueError(f'there is no encoding "{name}"') from None

    @field_validator("time_zone")
    @classmethod
    def _is_a_time_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            cause = f'there is no time zone "{name}". Write it like Europe/Paris'
            raise ValueError(cause) from None
        return name


class TableBefore(TableFile):
    """A table of which only the rows before a date are read, as in a backtest."""

    before: date
