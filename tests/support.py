"""Small models and helpers that many tests share."""

import copy
import subprocess
import sys
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

import clearsim
from clearsim._app.cli import app
from clearsim._app.experiment import yaml_text

ROOT = Path(__file__).parents[1]
EXPERIMENTS = ROOT / "experiments"
ALWAYS = {"days": "mon-sun", "start": "00:00", "end": "24:00"}
COMMAND = [sys.executable, "-m", "clearsim"]


def outside(name):
    """A file that the project may not ship."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is not here")
    return path


def desk(**model):
    """One station, where tasks of six minutes arrive at 8 an hour, around the clock."""
    base = {
        "weeks": 1,
        "float_penalty": 0.01,
        "shifts": {"all": ALWAYS},
        "stations": {"desk": {"items_per_hour": 10}},
        "pools": {"clerks": {"stations": ["desk"], "salary": 1000}},
        "deadlines": {"soon": {"within": "15m", "costed": True}},
        "steps": {"serve": {"station": "desk", "deadline": "soon"}},
        "streams": {
            "walk_ins": {
                "first_step": "serve",
                "arrivals": [ALWAYS | {"batches": 192}],
                "item_value": 100,
            }
        },
    }
    experiment = {"scenario": "staffing", "model": base | model, "plan": {"clerks": {"all": 2}}}
    return copy.deepcopy(experiment)


def logged(rows, header="time,items,value,work_seconds"):
    """A stream that replays these rows. 2024-01-01 is a Monday."""
    Path("log.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return {"calls": {"first_step": "serve", "log": "log.csv"}}


def means(experiment, **overrides):
    """Overrides are dotted keys with __ for each dot."""
    dotted = {key.replace("__", "."): value for key, value in overrides.items()}
    return clearsim.run(experiment, overrides=dotted).summary.set_index("metric")["mean"]


def write(experiment, name="experiment.yaml"):
    Path(name).write_text(yaml_text.dump(experiment), encoding="utf-8")
    return name


def cli(*arguments):
    """In this process, which is quick. An exception that would show a traceback is raised."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def start(*arguments):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **quiet)


def wait_for(condition):
    give_up = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.02)


# A plug-in that notes each call in a file, and holds a call back for as long as a file asks it to.
COIN = """
import os, pathlib, time
from optuna.distributions import IntDistribution
import clearsim

class Coin(clearsim.Scenario):
    class Model(clearsim.Settings):
        level: float = 0
        own_noise: float = 1
        notes: str = ""

    def space(self):
        return {"x": IntDistribution(0, 30), "y": IntDistribution(0, 30)}

    def simulate(self, plan, replication):
        level, notes = self.model.level, self.model.notes
        if level < 0:
            raise ZeroDivisionError("my own mistake")
        if notes:
            with open(f"{notes}/calls", "a") as calls:
                print(level, plan["x"], plan["y"], replication.seed, file=calls)
            hold = pathlib.Path(notes, f"hold {level:g} {plan['x']}")
            while hold.exists():
                pathlib.Path(notes, f"held by {os.getpid()}").touch()
                time.sleep(0.02)
        shared = replication.generator("shared").normal(0, 5)
        own = replication.generator(f"own {level}").normal(0, self.model.own_noise)
        miss = (plan["x"] - 20) ** 2 + (plan["y"] - 7) ** 2
        return {"total_cost": 100 + level + miss + shared + own, "x": plan["x"], "y": plan["y"]}
"""


def coin(**keys):
    Path("coin.py").write_text(COIN, encoding="utf-8")
    return {"scenario": "coin.py:Coin", "plan": {"x": 20, "y": 7}} | keys


def held_process():
    wait_for(lambda: list(Path().glob("held by *")))
    return int(next(Path().glob("held by *")).name.split()[-1])
