"""Small models and helpers that many tests share."""

import copy
import itertools
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import clearsim
from clearsim._app.cli import app
from clearsim._app.experiment import yaml_text
from clearsim.io.settings import parse
from clearsim.scenarios.staffing.model.paths import draw_path
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.scenarios.staffing.model.site import build
from clearsim.sim.seeds import Seeds

ROOT = Path(__file__).parents[1]
EXPERIMENTS = ROOT / "experiments"
ALWAYS = {"days": "mon-sun", "start": "00:00", "end": "24:00"}
FEW = {"replications": 30}  # A noisy model would otherwise take up to 200.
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


def small_model(seed, **model):
    """Two stations in a row on two shifts, with at most three workers in each of the four cells."""
    generator = np.random.default_rng(seed)
    halves = {
        "am": {"days": "mon-fri", "start": "06:00", "end": "12:00"},
        "pm": {"days": "mon-fri", "start": "12:00", "end": "20:00"},
    }
    arrivals = [
        {"days": "mon-fri", "start": start, "end": end, "batches": int(generator.integers(15, 60))}
        for start, end in (("06:00", "12:00"), ("12:00", "17:00"))
    ]
    salaries = generator.integers(500, 3000, 2).tolist()
    experiment = desk(
        shifts=halves,
        stations={name: {"items_per_hour": int(generator.integers(7, 14))} for name in "ab"},
        pools={
            n: {"stations": n, "salary": s, "max_workers": 3}
            for n, s in zip("ab", salaries, strict=True)
        },
        steps={
            "serve": {"station": "a", "then": "next"},
            "next": {"station": "b", "deadline": "soon"},
        },
        deadlines={"soon": {"within": "25m", "costed": True}},
        **model,
    )
    experiment["model"]["streams"]["walk_ins"]["arrivals"] = arrivals
    return experiment | {"plan": {name: dict.fromkeys(halves, 3) for name in "ab"}, "seed": seed}


def enumerated(experiment, replications, among=None):
    """Give the mean cost of each plan that always clears its work, on replications of its own."""
    site = build(parse(Model, experiment["model"]))
    paths = [draw_path(site, Seeds(99, ("all", number))) for number in range(replications)]
    costs = {}
    for cells in among or itertools.product(range(4), repeat=site.caps.size):
        if site.model.headcount in (None, sum(cells)):
            plan = Plan(np.reshape(cells, site.caps.shape))
            runs = (Run(site, plan, path, "compiled").metrics() for path in paths)
            kept = list(itertools.takewhile(lambda run: run["feasible"], runs))
            if len(kept) == replications:
                costs[cells] = np.mean([run["total_cost"] for run in kept])
    return costs


def agrees(result, metric, value, doubt=0.0):
    """Say whether a value, with its own 95% half-width, lies in the run's interval at about 99%."""
    found = result.summary.set_index("metric").loc[metric]
    return (
        abs(found["mean"] - value)
        <= 1.4 * np.hypot(np.nan_to_num(found["half_width"]), doubt) + 1e-9
    )


def chain(moves, first):
    """Give the long-run chance of each state of a Markov chain, from each one's rates to others."""
    states, rates = [first], {}
    for state in states:
        rates[state] = moves(*state)
        states += [to for to in rates[state] if to not in states]
    generator = np.array(
        [[rates[state].get(to, 0) * (to != state) for to in states] for state in states], float
    )
    generator -= np.diag(generator.sum(axis=1))
    generator[:, 0] = 1
    return dict(zip(states, np.linalg.solve(generator.T, np.eye(len(states))[0]), strict=True))
