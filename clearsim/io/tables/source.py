"""How an experiment names a table, and the settings that settle what its file leaves open."""

import codecs
from collections.abc import Mapping
from typing import Any, Literal
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, Field, field_validator

from clearsim.io.settings import File, Settings


class TableFile(Settings):
    """A path, or a map with the path under `file` and any of these settings."""

    model_config = ConfigDict(json_schema_extra={"short": True})

    file: File
    """CSV, TSV, xlsx or Parquet."""
    columns: dict[str, str] = {}
    """Our name for a column, and the header that it has in the file."""
    sheet: str | None = None
    """The worksheet, where several have the columns."""
    encoding: str | None = None
    """Such as `cp1250`. Default: what the file shows, or else Windows-1252."""
    delimiter: str | None = Field(None, min_length=1, max_length=1, pattern=r'[^"\r\n]')
    """Default: the comma, semicolon, tab or bar that separates the headers."""
    decimal: Literal[".", ",", "point", "comma"] | None = None
    """The decimal mark. It settles `1,234`."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """It settles `03/04/1999`."""
    time_zone: str | None = None
    """Such as `Europe/Amsterdam`: times that carry an offset are converted to its clock."""
    total_rows: Literal["skip", "keep"] | None = None
    """What to do with a row that is labelled Total."""

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | TableFile) else {"file": given}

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
            raise ValueError(
                f'there is no time zone "{name}". Write it like Europe/Paris'
            ) from None
        return name
