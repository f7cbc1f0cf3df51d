"""A small call center with a history, open on weekdays from 09:00 to 13:00."""

import numpy as np
import pandas as pd

MONDAY = pd.Timestamp("2025-01-06")
HOURS = {"days": "mon-fri", "start": "09:00", "end": "13:00"}


def counts(weeks, rate=30):
    """A report of Poisson counts by the hour, whose calls take 6 minutes on average."""
    time = pd.date_range(MONDAY, periods=168 * weeks, freq="h")
    time = time[(time.day_of_week < 5) & (time.hour >= 9) & (time.hour < 13)]
    calls = np.random.default_rng(1).poisson(rate, len(time))
    return pd.DataFrame({"time": time, "calls": calls, "AHT": 360})


def center(rows, stream=(), agents=5, **model):
    rows.to_csv("history.csv", index=False)
    calls = {"first_step": "talk", "history": "history.csv"} | dict(stream)
    base = {
        "at_shift_end": "finish",
        "shifts": {"day": HOURS | {"end": "14:00"}},
        "stations": {"phone": {}},
        "pools": {"agents": {"stations": "phone", "hourly_wage": 20, "overtime_wage": 0}},
        "deadlines": {"answer": {"within": "1m", "measured_at": "start", "service_level": 0.8}},
        "steps": {"talk": {"station": "phone", "deadline": "answer"}},
        "streams": {"calls": {key: value for key, value in calls.items() if value is not None}},
    }
    return {"scenario": "staffing", "model": base | model, "plan": {"agents": {"day": agents}}}
