"""clearsim replaces only what it wrote, and never shows a stale, mixed or damaged result."""

import json
import resource
import signal
import subprocess
import sys
from pathlib import Path

import duckdb
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import COMMAND, cli, coin, desk, held_process, logged, start, write

import clearsim
from clearsim._app.experiment import yaml_text

SCALED = """
import pathlib, clearsim, helper
from clearsim.scenarios import ReadsFiles

RATE = float((pathlib.Path(__file__).parent / "rate.txt").read_text())

class Scaled(clearsim.Scenario, ReadsFiles):
    data_files = ["*.txt"]

    class Model(clearsim.Settings):
        size: float = 1

    def simulate(self, plan, replication):
        return {"total_cost": self.model.size * helper.factor() * RATE}
"""


def contents(folder):
    return {p: p.read_bytes() for p in Path(folder).rglob("[!.]*") if p.is_file()}


def calls():
    found = Path("calls").read_text().splitlines()
    Path("calls").write_text("")
    return {float(line.split()[0]) for line in found}


def noted(**keys):
    return write(coin(model={"notes": str(Path.cwd())}, **keys))


def as_if_by(release, folder, finished=True):
    for path in Path(folder).rglob("run.json"):
        record = json.loads(path.read_text())
        record["versions"]["clearsim"] = release
        record["finished"] &= finished or path.parent != Path(folder)
        path.write_text(json.dumps(record))


def test_force_in_the_users_own_folder_leaves_all_their_files():
    write(coin(sweep={"model.level": [1, 2]}))
    Path("experiment.yaml").write_text("# mine\n" + Path("experiment.yaml").read_text())
    Path("points/mine").mkdir(parents=True)
    Path("points/mine/run.json").write_text("{}")
    pd.DataFrame({"a": [1]}).to_parquet("mine.parquet")
    before = contents(".")
    for level in ("[1, 2]", "[3]"):
        swept = f"sweep.model.level={level}"
        outcome = cli(
            "run", "experiment.yaml", "--out", ".", "--force", "--set", swept, "--jobs", 1
        )
        assert outcome.exit_code == 0
        assert contents(".").items() >= before.items()
    assert len(list(Path("points").iterdir())) == 2
    assert "mine" not in clearsim.load(".").tables
    assert cli("check", "experiment.stored.yaml").exit_code == 0


@pytest.mark.parametrize("name", ["report.html", "plan.parquet", "summary.json", "run.json"])
def test_force_does_not_replace_a_users_file_that_has_one_of_our_names(name):
    Path("out").mkdir()
    Path("out", name).write_text("{}")
    outcome = cli("run", write(coin()), "--out", "out", "--force")
    assert (outcome.exit_code, name in outcome.stderr) == (2, True)
    assert Path("out", name).read_text() == "{}"


@pytest.mark.slow
def test_a_forced_run_that_cannot_write_leaves_the_old_results_whole():
    clearsim.run(desk(streams=logged(["2024-01-01 10:00,5,100,900"])), out="r")
    before = contents("r")

    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    again = ["run", "r/experiment.yaml", "--out", "r", "--force"]
    outcome = subprocess.run([*COMMAND, *again], preexec_fn=limit, capture_output=True, text=True)
    assert (outcome.returncode, "Traceback" in outcome.stderr) == (1, False)
    assert contents("r").items() >= before.items()
    assert clearsim.load("r").status == "done"
    assert cli(*again).exit_code == 0
    assert contents("r").keys() == before.keys()


@pytest.mark.slow
@pytest.mark.parametrize("had_results", [False, True])
def test_the_same_command_resumes_an_interrupted_forced_sweep(had_results):
    command = (
        "run",
        noted(sweep={"model.level": [1, 2, 3]}),
        "--out",
        "out",
        "--jobs",
        1,
        "--force",
    )
    if had_results:
        cli(*command)
    Path("hold 3 20").touch()
    process = start(*command)
    held_process()
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    Path("hold 3 20").unlink()
    calls()
    assert (cli(*command).exit_code, calls()) == (0, {3})
    assert (cli(*command).exit_code, calls()) == (0, {1, 2, 3})


def test_compare_and_validate_leave_a_users_pages():
    rows = ["2024-01-01 10:00,5,100,900", "2024-01-08 10:00,5,100,900"]
    for seed in "12":
        clearsim.run(desk(streams=logged(rows)) | {"seed": int(seed)}, out=seed)
    Path("actuals.csv").write_text("week,batches\n1,1\n2,1")
    mine = [Path(name) for name in ("report.html", "c-report.html", "validation.html")]
    for path in mine:
        path.write_text("mine")
    for _ in range(2):
        assert "c-report-2.html" in cli("compare", "1", "2", "--out", "c.parquet").stdout
    assert cli("validate", "1", "actuals.csv", "--out", ".").exit_code == 2
    assert [path.read_text() for path in mine] == ["mine"] * 3


TEXTS = st.text() | st.text("\\ ab:#'\"\n01._e-<~", max_size=300) | st.just("a\\ b " * 60)
NUMBERS = st.integers(-(10**30), 10**30) | st.floats()
VALUES = st.recursive(
    st.none() | st.booleans() | NUMBERS | TEXTS | st.sampled_from(["1_000", "Null", "1e3", ".5"]),
    lambda inner: st.lists(inner) | st.dictionaries(TEXTS | st.just("<<"), inner),
    max_leaves=8,
)


@settings(max_examples=200)
@given(VALUES)
def test_a_stored_experiment_reads_back_as_it_was_written(value):
    text = yaml_text.dump({"model": value})
    assert repr(yaml_text.load(text, "name", Path())[0]) == repr({"model": value})


@pytest.mark.slow
@pytest.mark.parametrize("named", ["scaled.py:Scaled", "scaled:Scaled"])
@pytest.mark.parametrize(("file", "text"), [("deep.py", "FACTOR = 5"), ("rate.txt", "5")])
def test_a_changed_helper_or_data_file_gives_new_results(named, file, text, monkeypatch):
    Path("scaled.py").write_text(SCALED)
    Path("helper.py").write_text("def factor():\n    from deep import FACTOR\n    return FACTOR")
    Path("deep.py").write_text("FACTOR = 1")
    Path("rate.txt").write_text("1")
    monkeypatch.syspath_prepend(Path.cwd())
    for module in ("scaled", "helper", "deep"):
        sys.modules.pop(module, None)

    def costs(*sizes, **options):
        experiment = {"scenario": named, "replications": 1, "sweep": {"model.size": sizes}}
        return clearsim.run(experiment, jobs=1, **options).metrics["value"].tolist()

    assert costs(1, 2) == costs(1, 2, out="out") == [1, 2]
    Path(file).write_text(text)
    assert costs(1, 2) == [5, 10]
    with pytest.raises(clearsim.InputError, match="another experiment"):
        costs(1, 2, 3, out="out")


def test_an_unfinished_sweep_of_another_release_is_redone_and_kept_until_then():
    command = ("run", noted(sweep={"model.level": [1, 2]}), "--out", "out", "--jobs", 1)
    cli(*command)
    as_if_by("0.0.9", "out", finished=False)
    before = contents("out")
    Path("hold 2 20").touch()
    process = start(*command)
    held_process()
    process.kill()
    process.wait()
    assert contents("out").items() >= before.items()
    Path("hold 2 20").unlink()
    calls()
    assert ("clearsim 0.0.9" in cli(*command).stderr, calls()) == (True, {2})
    records = [json.loads(path.read_text()) for path in Path("out").rglob("run.json")]
    assert [record["versions"]["clearsim"] for record in records] == [clearsim.__version__] * 3


@pytest.mark.parametrize("name", ["metrics.parquet", "runs.parquet", "summary.json", "run.json"])
@pytest.mark.parametrize("harm", ["cut", "removed", "foreign"])
def test_damage_is_named_by_readers_and_repaired_by_run(name, harm):
    command = ("run", write(coin()), "--out", "out")
    cli(*command)
    path, whole = Path("out", name), clearsim.load("out").metrics
    path.write_bytes(path.read_bytes()[:50] if harm == "cut" else b'{"a": 1}')
    if harm == "removed":
        path.unlink()
    readers = [("report", "out")] + [("compare", "out", "out")] * (name != "summary.json")
    for reader in readers if (name, harm) != ("run.json", "removed") else ():
        outcome = cli(*reader)
        assert (outcome.exit_code, name in outcome.stderr) == (2, True)
    assert cli(*command).exit_code == 0
    assert clearsim.load("out").metrics.equals(whole)


def test_a_sweep_redoes_only_its_damaged_point():
    name = noted(sweep={"model.level": [1, 2]})
    first = clearsim.run(name, out="out", jobs=1)
    whole = first.metrics
    (first.folder / first.runs["folder"][1] / "plan.parquet").write_bytes(b"PAR1")
    calls()
    assert (clearsim.run(name, out="out", jobs=1).metrics.equals(whole), calls()) == (True, {2})


def test_runs_of_unequal_length_are_ranked_on_the_replications_that_they_share():
    experiment = coin(model={"own_noise": 0})
    long = clearsim.run(experiment | {"replications": 60}).metrics.query("metric == 'total_cost'")
    luck = long["value"][:5].mean() - long["value"].mean()
    runs = {"short": (5, -luck / 2), "long": (60, 0)}
    for name, (count, level) in runs.items():
        changes = {"replications": count, "model.level": 10 + level}
        clearsim.run(experiment, overrides=changes, out=name)
    assert clearsim.compare("short", "long").best == min(runs, key=lambda name: runs[name][1])


def test_columns_have_one_type_in_runs_and_in_sweeps_with_failed_points():
    clearsim.run(coin(), out="all/one")
    clearsim.run(coin(sweep={"seed": [1, 2], "model.level": [-1, 1]}), out="all/many", jobs=1)
    clearsim.run(coin(sweep={"model.level": [-1]}), out="all/none", jobs=1)
    one, *sweeps = (
        {row[0]: row[1] for row in duckdb.sql(f"describe 'all/{name}/runs.parquet'").fetchall()}
        for name in ("one", "many", "none")
    )
    assert all(sweep.items() >= one.items() for sweep in sweeps)


def test_a_trace_is_written_to_a_folder_with_a_colon():
    assert len(clearsim.run(desk() | {"trace": True, "replications": 1}, out="at 12:30").trace)
