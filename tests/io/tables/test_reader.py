"""Tables as people save them."""

import gzip
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearsim import InputError
from clearsim.io import spellings
from clearsim.io.cells import CellError
from clearsim.io.moments import parse_stamps
from clearsim.io.settings import parse
from clearsim.io.tables.numbers import parse_numbers
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.source import TableFile

CLEAN = (
    ["007", "Zürich"],
    [1234.5, 0.25],
    [datetime(1999, 4, 3, 16, 30), datetime(1999, 4, 25, 9)],
)
PLAIN = "id,item_value,time\n007,1234.5,1999-04-03 16:30\nZürich,0.25,1999-04-25T09:00:00\n"


def read(name="table.csv", **options):
    table = read_table(parse(TableFile, {"file": name} | options), ["id", "item_value", "time"])
    return table.ids("id"), table.numbers("item_value").tolist(), table.moments("time").tolist()


def test_a_packed_table_without_its_suffix_is_told_to_add_it():
    Path("table.csv").write_bytes(gzip.compress(PLAIN.encode()))
    with pytest.raises(InputError, match=r"end its name in \.gz"):
        read()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_every_encoding_gives_the_clean_result(encoding):
    Path("table.csv").write_bytes(PLAIN.encode(encoding))
    assert read() == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        "ID;Item Value;TIME\r\n007;1.234,50 €;03.04.1999 16:30\r\nZürich;0,25;25.04.1999 9:00\r\n",
        "Report\n\nid\titem value\ttime\n\n007\t$1,234.50\t4/3/1999 4:30 PM\n"
        "Zürich\t25%\t4/25/1999 9:00 AM",
        'time,id,item_value,note\n3 Apr 1999 16:30,007,"1,234.5",\n,,,\n'
        '"April 25, 1999 09:00",Zürich,2.5e-1,x',
    ],
)
def test_every_way_of_typing_gives_the_clean_result(text):
    Path("table.csv").write_bytes(text.encode())
    assert read() == CLEAN


@pytest.mark.parametrize(("name", "save"), [("t.xlsx", "to_excel"), ("t.parquet", "to_parquet")])
def test_spreadsheets_and_parquet_give_the_clean_result(name, save):
    frame = pd.DataFrame(dict(zip(["id", "item_value", "time"], CLEAN, strict=True)))
    getattr(frame, save)(name, index=False)
    assert read(name) == CLEAN


@pytest.mark.parametrize(
    ("rows", "setting", "value"),
    [
        ("a;1;03/04/1999", "date_order", "dmy"),
        ("a;1;Sat 4/3/1999", "date_order", "mdy"),
        ("a;1,234;1999-04-03", "decimal", ","),
        ("a;1;1999-04-03\nTotal;1;", "total_rows", "skip"),
        ("a;1;1999-04-03 00:00+02:00\nb;1;1999-04-03 00:00Z", "time_zone", "Europe/Paris"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_setting_that_resolves_it(rows, setting, value):
    Path("table.csv").write_text(f"id;item_value;time\n{rows}")
    with pytest.raises(InputError, match=rf"table\.csv:\d.*{setting}"):
        read()
    assert read(**{setting: value})[2][0] == datetime(1999, 4, 3)


@pytest.mark.parametrize(
    "row",
    [
        "a,ten,1999-04-03",
        "a,-1,1999-04-03",
        "a,1,1999-02-30",
        "a,,1999-04-03",
        "a,1,1999-04-03,9",
        "007,1,1999-04-03",
    ],
)
def test_a_bad_row_is_named_by_its_line(row):
    Path("table.csv").write_text(PLAIN + row, encoding="utf-8")
    with pytest.raises(InputError, match=r"^table\.csv:4: "):
        read()


@given(st.integers(-(10**13), 10**13), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_a_number_reads_back_whatever_its_marks(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(".,", marks))
    assert parse_numbers([text], marks[0], True)[0] == cents / 100


@given(
    st.datetimes(datetime(1970, 1, 1), datetime(2060, 1, 1)),
    st.sampled_from(
        [
            ("%Y-%m-%d %H:%M:%S", None),
            ("%d/%m/%Y %H:%M:%S", "dmy"),
            ("%m/%d/%Y %I:%M:%S %p", "mdy"),
            ("%d %b %Y %H:%M:%S", None),
        ]
    ),
)
def test_a_moment_reads_back_whatever_its_spelling(moment, spelling):
    found = parse_stamps([moment.strftime(spelling[0])], spelling[1]).written
    assert found[0] == np.datetime64(moment.replace(microsecond=0))


@given(st.times(), st.sampled_from(["%H:%M", "%I:%M %p"]))
def test_a_time_of_day_reads_back(time, spelling):
    assert spellings.time_of_day(time.strftime(spelling)) == (time.hour * 60 + time.minute) * 60e6


@given(st.integers(0, 999), st.integers(0, 999))
def test_a_duration_adds_up_its_parts(hours, minutes):
    assert spellings.duration(f"{hours}h {minutes} min") == (hours * 60 + minutes) * 60e6


@given(st.dates(date(2024, 1, 1), date(2024, 1, 7)), st.integers(0, 6))
def test_a_range_of_days_may_run_over_the_weekend(first, more):
    last = date.fromordinal(first.toordinal() + more)
    expected = sorted((first.weekday() + day) % 7 for day in range(more + 1))
    assert list(spellings.days(f"{first:%a}-{last:%A}")) == expected


@given(st.text("0123456789.,:-+/ eEhmT%$aprn", max_size=14))
def test_any_text_is_read_or_clearly_refused(text):
    parsers = [spellings.time_of_day, spellings.duration, spellings.days]
    parsers += [lambda t: parse_numbers([t], None, True), lambda t: parse_stamps([t], None)]
    for parser in parsers:
        try:
            assert parser(text) is not None
        except (InputError, CellError) as error:
            assert error.cause
