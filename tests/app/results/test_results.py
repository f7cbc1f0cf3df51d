"""Result folders, and how the package behaves when it is imported and called."""

import errno
import subprocess
import sys
from pathlib import Path

import duckdb
import pyarrow.parquet as pq
import pytest
from support import FEW, cli, coin, desk, logged, write

import clearsim


def test_the_stored_experiment_runs_again_without_its_inputs_and_gives_the_same():
    first = clearsim.run(desk(streams=logged(["2024-01-01 10:00,5,100,9000"])), out="first")
    Path("log.csv").unlink()
    assert clearsim.run("first/experiment.yaml", out="again").metrics.equals(first.metrics)
    for path in first.folder.glob("*.parquet"):
        assert pq.read_schema(path).metadata[b"clearsim.format_version"] == b"1"
    assert duckdb.sql("select sum(workers) from 'first/plan.parquet'").fetchall() == [(2,)]


def test_a_changed_input_file_gets_a_new_folder():
    rows = ["2024-01-01 10:00,1,1,1", "2024-01-01 10:00,1,1,1", "2024-01-01 10:00,1,1,2"]
    a, b, c = (clearsim.run(desk(streams=logged([row]))).folder for row in rows)
    assert a == b != c


def test_another_experiments_folder_is_overwritten_only_by_force_which_spares_other_files():
    name = write(desk() | FEW)
    assert cli("run", name, "--out", "out").exit_code == 0
    Path("out/notes.txt").write_text("mine")
    changed = ("run", name, "--out", "out", "--set", "plan.clerks.all=3")
    assert cli(*changed).exit_code == 2
    assert clearsim.load("out").plan["workers"][0] == 2
    assert cli(*changed, "--force").exit_code == 0
    assert clearsim.load("out").plan["workers"][0] == 3
    assert Path("out/notes.txt").read_text() == "mine"


def test_a_full_disk_is_a_clear_error_and_leaves_no_partial_table(monkeypatch):
    def fill(table, file):
        file.write(b"PAR1")
        raise OSError(errno.ENOSPC, "No space left on device")

    name = write(coin(sweep={"model.level": [1, 2]}))
    with monkeypatch.context() as patch:
        patch.setattr(pq, "write_table", fill)
        outcome = cli("run", name, "--out", "out", "--jobs", 1)
    assert (outcome.exit_code, "The disk is full" in outcome.stderr) == (1, True)
    assert not list(Path("out").rglob("*parquet*"))
    assert cli("run", name, "--out", "out", "--jobs", 1).exit_code == 0


def test_a_later_format_is_refused():
    path = clearsim.run(coin()).folder / "metrics.parquet"
    pq.write_table(
        pq.read_table(path).replace_schema_metadata({"clearsim.format_version": "2"}), path
    )
    with pytest.raises(clearsim.InputError, match="later clearsim"):
        _ = clearsim.load(path.parent).metrics


def test_a_notebook_shows_a_result_as_tables():
    assert "<table" in clearsim.run(coin())._repr_html_()


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "clearsim", "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.split("|")[-1].strip() for line in lines}
    assert "typer" in loaded
    assert loaded.isdisjoint({"numpy", "pandas", "numba", "optuna", "salabim", "pydantic", "scipy"})


@pytest.mark.slow
def test_a_run_leaves_generators_and_logging_alone_beside_the_users_own_modules():
    for name in ("sim.py", "scenarios.py", "optimizers.py"):
        Path(name).write_text("raise SystemExit('the wrong module')")
    script = f"""
import logging, random, numpy
random.seed(1); numpy.random.seed(1)
import clearsim
clearsim.run({desk() | {"optimize": {"max_trials": 3}}!r})
assert random.random() == random.Random(1).random()
assert numpy.random.rand() == numpy.random.RandomState(1).rand()
assert not logging.root.handlers and logging.getLogger("optuna").level == logging.INFO
"""
    outcome = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (outcome.returncode, outcome.stdout, outcome.stderr) == (0, "", "")


def test_a_result_opens_from_a_folders_name():
    run = clearsim.run(desk() | FEW, out="a/folder")
    assert clearsim.Result("a/folder").metrics.equals(run.metrics)
