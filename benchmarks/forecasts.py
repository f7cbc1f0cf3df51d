"""Forecasts and backtests on real histories, by rolling origin.

python benchmarks/forecasts.py FOLDER [ranges] [us-bank] [technion] [times]

FOLDER holds us-bank.csv.gz, technion.csv.gz and ed-wales.csv.gz, with the columns time and count.
The peer of the point forecast is each interval's mean over the same weekdays of the history.
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import command, show

import clearsim
from clearsim._app.experiment import yaml_text

WEEK = pd.Timedelta(weeks=1)
WEEKS = 4  # that are forecast from each origin
SHORT, LONG = "6 weeks", "12 weeks or more"  # of history
STEPS = {"us-bank": 1, "technion": 1, "ed-wales": 2}  # weeks between origins
SPANS = {"interval": None, "day": "D", "week": "7D"}
SMALL_SEARCH = {"max_trials": 12, "budget": {"decide": 4, "race": 8}}


def pattern(days, first, last, every, length):
    return {"days": days, "starts": {"from": first, "to": last, "every": every}, "length": length}


# Each has 20 shifts. The handle times are assumed, since the series have only counts.
CENTERS = {
    "us-bank": (
        240,
        {
            "full": pattern("mon-fri", "07:00", "13:00", "1h", "8h"),
            "part": pattern("mon-fri", "07:00", "17:00", "1h", "4h"),
            "monday": pattern("mon", "07:00", "13:00", "6h", "8h"),
        },
    ),
    "technion": (
        180,
        {
            "full": pattern(["sun-thu", "fri", "sat"], "00:00", "16:00", "8h", "8h"),
            "part": pattern("sun-thu", "07:00", "16:00", "1h", "4h"),
            "friday": pattern("fri", "07:00", "07:00", "1h", "7h"),
        },
    ),
}


def center(name, history, **keys):
    seconds, patterns = CENTERS[name]
    calls = {
        "first_step": "talk",
        "history": str(history),
        "work_seconds": {"exponential": {"mean": seconds}},
        "patience_seconds": {"exponential": {"mean": 300}},
    }
    model = {
        "weeks": WEEKS,
        "at_shift_end": "finish",
        "shift_patterns": patterns,
        "stations": {"phone": {}},
        "pools": {"agents": {"stations": "phone", "hourly_wage": 20}},
        "deadlines": {"answer": {"within": "20s", "measured_at": "start", "service_level": 0.8}},
        "steps": {"talk": {"station": "phone", "deadline": "answer"}},
        "streams": {"calls": calls},
    }
    return {"scenario": "staffing", "model": model} | keys


def stretches(folder, name, scratch):
    """Give each origin's history and the weeks after it, as a series and as a file."""
    counts = pd.read_csv(folder / f"{name}.csv.gz", index_col="time", parse_dates=True)["count"]
    mondays = pd.date_range(counts.index[0].date(), counts.index[-1] + WEEK / 2, freq="W-MON")
    for history, least in ((SHORT, 6), (LONG, 12)):
        for origin in mondays[least : -WEEKS : STEPS[name]]:
            first = origin - least * WEEK if history == SHORT else counts.index[0]
            rows = counts[(counts.index >= first) & (counts.index < origin + WEEKS * WEEK)]
            rows.to_csv(scratch / "history.csv")
            yield history, origin, rows, scratch / "history.csv"


def scores(origin, counts, file):
    table = clearsim.forecast(file, weeks=WEEKS, start_date=origin.date())
    past, real = counts[counts.index < origin], counts[counts.index >= origin]
    usual = past.groupby((past.index - origin) % WEEK).mean()
    peer = pd.concat([usual.set_axis(usual.index + origin + n * WEEK) for n in range(WEEKS)])
    for span, length in SPANS.items():
        rows = table[table["span"] == span].set_index("time")[["mean", "low", "high"]]
        both = pd.DataFrame({"real": real, "peer": peer})
        rows = rows.join(both.resample(length).sum() if length else both, how="outer").fillna(0)
        is_open = rows["mean"] + rows["real"] > 0
        yield {
            "span": span,
            "checked": is_open.sum(),
            "inside": (rows["real"].between(rows["low"], rows["high"]) & is_open).sum(),
            "error": np.abs(rows["mean"] - rows["real"]).sum(),
            "peer": np.abs(rows["peer"] - rows["real"]).sum(),
            "real": rows["real"].sum(),
        }


def ranges(folder, scratch):
    rows = pd.DataFrame(
        {"series": name, "history": history} | score
        for name in STEPS
        for history, *stretch in stretches(folder, name, scratch)
        for score in scores(*stretch)
    )
    sums = rows.groupby(["history", "span", "series"], sort=False).sum()
    for (history, span, name), it in sums.sort_index(level=[0, 1]).iterrows():
        show(
            f"{history}, by {span}, {name}",
            f"{it.inside / it.checked:.0%} of {it.checked:,.0f} inside; "
            f"WAPE {it.error / it.real:.1%}, and the peer's {it.peer / it.real:.1%}",
        )
    shares = (sums["inside"] / sums["checked"]).groupby(["history", "span"]).mean()
    for (history, span), share in shares.items():
        show(f"{history}, by {span}, the mean of the series", f"{share:.0%} inside")


def backtests(folder, name, scratch):
    """The search is cut short, since a promise has to be true of any plan."""
    found = []
    for history, _, _, file in stretches(folder, name, scratch):
        experiment = center(name, file, optimize=SMALL_SEARCH, replications=30)
        result = clearsim.backtest(experiment, origins=1, out=scratch / "out", force=True, jobs=1)
        found.append(result.backtest.assign(history=history))
        print(found[-1].to_string(header=False, index=False), file=sys.stderr, flush=True)
    for history, rows in pd.concat(found).groupby("history", sort=False):
        label, means = f"{name}, {history}, {len(rows)} origins", rows.mean(numeric_only=True)
        inside = rows["actual"].between(rows["low"], rows["high"]).sum()
        show(label, f"promised {means.promised:.1%}, actual {means.actual:.1%}, {inside} inside")
        show("  Erlang A's promise for the same plans", f"{means.erlang_promised:.1%}")


def times(folder, scratch):
    seconds, _ = command("forecast", folder / "ed-wales.csv.gz", "--out", scratch / "f.parquet")
    show("clearsim forecast on two years of hours", f"{seconds:.1f} s")
    file = scratch / "center.yaml"
    file.write_text(yaml_text.dump(center("technion", folder / "technion.csv.gz", optimize={})))
    options = ["--origins", 8, "--step", 2, "--jobs", 2, "--out", scratch / "timed"]
    seconds, _ = command("backtest", file, *options, statuses=(0, 3))
    show("A backtest of 8 origins with 20 shifts, on two cores", f"{seconds:.0f} s")


if __name__ == "__main__":
    logging.getLogger("clearsim").setLevel(logging.ERROR)
    series = Path(sys.argv[1]).resolve()
    for part in sys.argv[2:] or ["ranges", *CENTERS, "times"]:
        with tempfile.TemporaryDirectory() as temporary:
            if part in CENTERS:
                backtests(series, part, Path(temporary))
            else:
                {"ranges": ranges, "times": times}[part](series, Path(temporary))
