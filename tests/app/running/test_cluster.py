"""A real scheduler, with two worker processes of two threads each, on loopback."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import psutil
import pytest
from histories import center, counts
from support import ALWAYS, agrees, coin, desk, held_process, logged, write

import clearsim
from clearsim._app.running import remote

# Its workers take as many replications as they would for a user.
pytestmark = [pytest.mark.xdist_group("cluster"), pytest.mark.slow]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("elsewhere"))
        cluster = distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
    with cluster:
        yield cluster.scheduler_address


@pytest.mark.parametrize("victim", [lambda child: child, psutil.Process.parent])
def test_a_sweep_gives_the_serial_tables_although_a_worker_is_killed(address, victim):
    name = write(coin(sweep={"model.level": [1, 2, 3, 4]}, model={"notes": str(Path.cwd())}))
    serial = clearsim.run(name, out="serial", jobs=1)
    Path("hold 3 20").touch()
    with ThreadPoolExecutor() as threads:
        running = threads.submit(clearsim.run, name, out="out", scheduler=address)
        victim(psutil.Process(held_process())).kill()
        Path("hold 3 20").unlink()
        for table in ("metrics", "plan", "runs"):
            assert running.result().tables[table].equals(serial.tables[table])


def test_one_runs_replications_take_their_log_along(address):
    model = desk(streams=logged(["2024-01-01 10:00,9,5,"] * 9))
    model["model"]["stations"]["desk"]["time_factor"] = {"exponential": {"mean": 1}}
    here, there = clearsim.run(model), clearsim.run(model, out="there", scheduler=address)
    assert here.metrics.query("metric == 'mean_wait_minutes.desk'")["value"].nunique() >= 5
    assert all(there.tables[name].equals(here.tables[name]) for name in here.tables)


def test_a_salabim_model_that_draws_from_the_global_generators_gives_the_local_figures(address):
    Path("calls.py").write_text(
        "import random, salabim, clearsim\n"
        "class Call(salabim.Component):\n"
        "    def process(self, floor):\n"
        "        self.request(floor.pools['agents'])\n"
        "        self.hold(random.expovariate(1))\n"
        "class Calls(clearsim.Staffed):\n"
        "    def process(self, floor):\n"
        "        gaps = salabim.Exponential(3)\n"
        "        salabim.ComponentGenerator(Call, iat=gaps, till=floor.end, floor=floor)"
    )
    model = {"days": 1, "shifts": {"all": ALWAYS}, "pools": {"agents": {"hourly_wage": 1}}}
    calls = {"scenario": "calls.py:Calls", "model": model, "plan": {"agents": {"all": 1}}}
    here, there = (
        clearsim.run(calls | {"replications": 16}, **keys)
        for keys in ({"jobs": 1}, {"out": "there", "scheduler": address})
    )
    assert agrees(here, "utilization.agents", 1 / 3)
    assert there.metrics.equals(here.metrics)


def test_a_worker_with_a_different_clearsim_is_reported(address, monkeypatch):
    monkeypatch.setattr(remote, "fingerprint", lambda: "9.9")
    with pytest.raises(clearsim.InputError, match="has a different clearsim"):
        clearsim.run(coin(), scheduler=address)


def test_a_worker_without_clearsim_is_reported(address, monkeypatch):
    monkeypatch.setattr(remote, "__name__", "not_installed")
    with pytest.raises(clearsim.InputError, match="has no working clearsim"):
        clearsim.run(coin(), scheduler=address)


def test_a_worker_on_another_python_is_reported_with_both_versions(address, monkeypatch):
    monkeypatch.setattr("clearsim._app.running.cluster._PYTHON", "3.99")
    with pytest.raises(clearsim.InputError, match=r"runs Python 3\.\d+, and this is Python 3\.99"):
        clearsim.run(coin(), scheduler=address)


def test_a_plugin_takes_its_modules_and_its_data_along(address):
    Path("own.py").write_text(
        "import pathlib, clearsim, helper\nfrom clearsim.scenarios import ReadsFiles\n"
        "class Own(clearsim.Scenario, ReadsFiles):\n    data_files = ['data/rate.txt']\n"
        "    def simulate(self, plan, replication):\n"
        "        rate = (pathlib.Path(__file__).parent / 'data/rate.txt').read_text()\n"
        "        return {'total_cost': helper.SIZE * int(rate)}"
    )
    Path("helper.py").write_text("SIZE = 6")
    Path("data").mkdir()
    Path("data/rate.txt").write_text("7")
    assert set(clearsim.run({"scenario": "own.py:Own"}, scheduler=address).metrics["value"]) == {42}


def test_a_backtest_gives_the_serial_tables(address):
    experiment = center(counts(4), weeks=1) | {"replications": 2}
    here = clearsim.backtest(experiment, jobs=1)
    there = clearsim.backtest(experiment, out="there", scheduler=address)
    assert len(here.backtest) == 2 and there.backtest.equals(here.backtest)
