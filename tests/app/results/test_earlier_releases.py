"""Folders that earlier releases stored. Each names the scenario `clearing`.

The archives are named by their release's commit, and their logs are in UTC with no `time_zone`.
"""

import json
import shutil
import tarfile
from pathlib import Path

import optuna
import pyarrow.parquet as pq
import pytest
from optuna.storages.journal import JournalFileBackend
from support import ROOT, cli, desk, write

import clearsim

STORED = ROOT / "tests" / "format-1"


@pytest.fixture(params=["", "9b42407", "7163561", "43414dc"])
def release(request):
    if request.param:
        with tarfile.open(STORED / f"{request.param}.tar.xz") as archive:
            archive.extractall(filter="data")
    else:
        shutil.copytree(STORED, ".", dirs_exist_ok=True)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("[!.]*") if path.is_file()}


@pytest.mark.parametrize("name", ["search", "sweep"])
def test_a_stored_folder_opens_reports_and_is_not_run_twice(release, name):
    before, result = contents(name), clearsim.load(name)
    for table in json.loads(Path(name, "run.json").read_text())["tables"]:
        assert len(result.tables[table]) == pq.read_metadata(f"{name}/{table}.parquet").num_rows
    assert result.summary.query("metric == 'wages'")["mean"].tolist()[-1] == 3000
    assert cli("report", name).exit_code == 0
    outcome = cli("run", f"{name}/experiment.yaml", "--out", name)
    assert (outcome.exit_code, "made by clearsim 0." in outcome.stderr) == (0, True)
    assert contents(name).items() >= before.items()


@pytest.mark.slow
def test_a_stored_sweep_runs_again_and_compares_with_itself(release):
    again = clearsim.run("sweep/experiment.yaml", out="again", jobs=1)
    # Three tasks of ten minutes arrive at once. With two clerks one is late, and with three none.
    costs = again.summary.query("metric == 'total_cost'")["mean"].tolist()
    assert costs == [2000 + 52 * 100, 3000]
    table = clearsim.compare("sweep", again).table.query("metric == 'total_cost'")
    assert table["mean"].tolist() == costs * 2
    assert set(table["verdict"]) == {"holds"}


def test_a_stored_study_opens_in_optuna(release):
    storage = optuna.storages.JournalStorage(JournalFileBackend("search/study.journal"))
    assert optuna.load_study(study_name=None, storage=storage).trials


@pytest.mark.parametrize("release", ["9b42407"], indirect=True)
def test_force_replaces_a_stored_folder_from_its_own_experiment(release):
    assert (
        cli("run", "sweep/experiment.yaml", "--out", "sweep", "--force", "--jobs", 1).exit_code == 0
    )
    assert set(clearsim.load("sweep").runs["scenario"]) == {"staffing"}
    assert len(list(Path("sweep/points").iterdir())) == 2


def test_the_old_scenario_name_is_migrated_in_a_file_and_refused_in_a_program(caplog):
    old = desk() | {"scenario": "clearing"}
    outcome = cli("check", write(old))
    assert (outcome.exit_code, 'is now called "staffing"' in caplog.text) == (0, True)
    with pytest.raises(clearsim.InputError, match='is now called "staffing"'):
        clearsim.run(old)


def test_the_removed_sampler_is_refused_with_what_to_use():
    optimize = {"optimizer": "clearsim.optimizers:CoveringSampler"}
    outcome = cli("check", write(desk() | {"optimize": optimize}))
    assert (outcome.exit_code, "write optimizer: auto" in outcome.stderr) == (2, True)
    with pytest.raises(ImportError, match="use ScatterSampler"):
        from clearsim.optimizers import CoveringSampler  # noqa: F401
