"""Sweeps on one machine, and what survives a kill."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from support import FEW, cli, coin, desk, held_process, start, write

import clearsim


def levels(*values):
    return coin(
        sweep={"model.level": list(values)}, model={"notes": str(Path.cwd())}, replications=5
    )


def simulated():
    """The levels that were simulated since the last call."""
    found = {float(line.split()[0]) for line in Path("calls").read_text().splitlines()}
    Path("calls").write_text("")
    return found


def test_a_point_equals_a_run_of_its_own_and_has_a_folder():
    sweep = {"plan.clerks.all": {"from": 1, "to": 3}, "model.discipline": ["fifo", "late_first"]}
    result = clearsim.run(desk() | FEW | {"sweep": sweep}, jobs=1)
    alone = clearsim.run(desk(discipline="late_first") | FEW).metrics
    chosen = result.metrics.query("`plan.clerks.all` == 2 and `model.discipline` == 'late_first'")
    assert chosen[list(alone)].reset_index(drop=True).equals(alone)
    assert result.plan["workers"].tolist() == [1, 1, 2, 2, 3, 3]
    pages = [result.folder / folder / "report.html" for folder in result.runs["folder"]]
    assert max(page.stat().st_size for page in pages) < 100_000


def test_keys_may_move_together_and_a_latin_hypercube_has_a_point_in_each_part():
    sample = {"points": 4, "keys": {"model.level": {"from": 0, "to": 4}}}
    sweep = {"together": {"plan.x": [1, 2], "plan.y": [3, 4]}, "sample": sample}
    runs = clearsim.run(coin(sweep=sweep), jobs=1).runs
    assert set(zip(runs["plan.x"], runs["plan.y"], strict=True)) == {(1, 3), (2, 4)}
    assert sorted(runs["model.level"].astype(int)) == [0, 0, 1, 1, 2, 2, 3, 3]


def test_a_bad_last_point_stops_the_sweep_before_the_first_runs():
    outcome = cli("run", write(levels(1, 2, "many")))
    assert (outcome.exit_code, "model.level = many" in outcome.stderr) == (2, True)
    assert not Path("calls").exists()


def test_a_point_that_fails_is_recorded_while_the_rest_go_on():
    assert cli("run", write(levels(1, -1, 2)), "--out", "out", "--jobs", 1).exit_code == 1
    runs = clearsim.load("out").runs
    assert runs["status"].tolist() == ["done", "failed", "done"]
    assert "my own mistake" in runs["cause"][1]


def test_a_point_with_no_feasible_plan_exits_3():
    sweep = coin(optimize={"max_trials": 5}, sweep={"optimize.at_most.x": [30, -1]})
    assert cli("run", write(sweep), "--out", "out", "--jobs", 1).exit_code == 3
    assert clearsim.load("out").runs["status"].tolist() == ["done", "infeasible"]


def test_a_value_added_to_a_finished_sweep_is_all_that_runs():
    clearsim.run(levels(1, 3), out="out", jobs=1)
    simulated()
    grown = clearsim.run(levels(1, 2, 3), out="out", jobs=1)
    assert simulated() == {2}
    assert grown.metrics.equals(clearsim.run(levels(1, 2, 3), jobs=1).metrics)
    with pytest.raises(clearsim.InputError, match="--force"):
        clearsim.run(levels(1), out="out", jobs=1)


def test_after_a_kill_only_the_unfinished_points_run():
    name = write(levels(1, 2, 3, 4))
    Path("hold 3 20").touch()
    process = start("run", name, "--out", "out", "--jobs", 1)
    held_process()
    process.kill()
    process.wait()
    Path("hold 3 20").unlink()
    simulated()
    resumed = clearsim.run(name, out="out", jobs=1)
    assert simulated() == {3, 4}
    assert resumed.metrics.equals(clearsim.run(name, jobs=1).metrics)


@pytest.mark.slow
def test_two_jobs_give_the_serial_tables_although_a_worker_is_killed():
    name = write(levels(1, 2, 3, 4))
    serial = clearsim.run(name, out="serial", jobs=1)
    Path("hold 3 20").touch()
    with ThreadPoolExecutor() as threads:
        running = threads.submit(clearsim.run, name, out="out", jobs=2)
        psutil.Process(held_process()).kill()
        Path("hold 3 20").unlink()
        for table in ("metrics", "plan", "runs"):
            assert running.result().tables[table].equals(serial.tables[table])


@pytest.mark.slow
def test_a_second_run_on_one_folder_waits_and_repeats_nothing():
    name = write(levels(1, 2))
    Path("hold 1 20").touch()
    process = start("run", name, "--out", "out", "--jobs", 1)
    held_process()
    with ThreadPoolExecutor() as threads:
        second = threads.submit(clearsim.run, name, out="out", jobs=1)
        with pytest.raises(TimeoutError):
            second.result(timeout=0.5)
        Path("hold 1 20").unlink()
        assert (process.wait(), second.result().status) == (0, "done")
    assert len(Path("calls").read_text().splitlines()) == 2 * 5
