"""The manual's commands and the shipped experiments, scaled down."""

import re
import runpy
import shlex
from pathlib import Path

import duckdb
import numpy as np
import pytest
from support import EXPERIMENTS, ROOT, cli, coin

import clearsim
from clearsim._app.experiment.document import read_document
from clearsim._app.experiment.sweeps import points
from clearsim.scenarios.staffing.bounds import relaxations

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|yaml|sql|text)\n(.*?)^```", re.DOTALL | re.MULTILINE)
SMALL = {"optimize.budget": {"decide": 32, "race": 64}}


def scaled_down(path):
    """A house of a year gets one week and a short search, and a fitted center small samples."""
    data = read_document(Path(path)).data
    if data["scenario"] != "staffing":
        return {}
    if data["model"].get("weeks") == 52:
        search = {"optimize.max_trials": 5, **SMALL} if data.get("optimize") else {}
        return search | {"model.weeks": 1, "model.start_date": "2027-01-04", "replications": 2}
    return SMALL if "shift_patterns" in data["model"] and data.get("optimize") is not None else {}


def follow(line, caplog):
    program, *arguments = shlex.split(line, comments=True)
    assert program == "clearsim"
    if arguments[0] == "backtest":
        arguments += ["--origins=1", "--set=optimize=null", "--set=replications=2"]
    if arguments[0] in ("run", "backtest"):
        changes = (f"--set={key}={value}" for key, value in scaled_down(arguments[1]).items())
        arguments[2:2] = ["--jobs=1", *changes]
    outcome = cli(*arguments)
    assert outcome.exit_code == 0, f"{line}\n{outcome.output}"
    return outcome.stdout + caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```(sh|python|sql)", p.read_text("utf-8"))],
    ids=lambda p: p.stem,
)
def test_a_pages_commands_work_in_an_empty_folder(page, caplog):
    """A YAML block whose first line is a comment with a file's name is saved as that file.

    Each line of a text block must be in what the commands before it printed.
    """
    names, printed = {}, ""
    caplog.set_level("INFO", "clearsim")
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := re.match(r"# (\S+\.(yaml|py))\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "sql":
            clearsim.run(coin(sweep={"seed": [1, 2]}), jobs=1)
            clearsim.run(coin())
            assert len(duckdb.sql(code).fetchall()) == 2
        elif language == "sh":
            printed = "".join(follow(line, caplog) for line in code.splitlines())
        elif language == "text":
            for line in code.splitlines():
                assert " ".join(line.split()).removeprefix("note: ").removeprefix(
                    "read: "
                ) in " ".join(printed.split())


@pytest.mark.slow
@pytest.mark.parametrize("name", [path.stem for path in sorted(EXPERIMENTS.glob("*.yaml"))])
def test_a_shipped_experiment_can_be_copied_and_runs(name, monkeypatch):
    monkeypatch.setattr(relaxations, "SECONDS", 0.5)
    assert cli("init", name).exit_code == 0
    assert cli("check", f"{name}.yaml").exit_code == 0
    document, changes = read_document(Path(f"{name}.yaml")), scaled_down(f"{name}.yaml")
    if document.data.get("sweep"):
        document = list(points(document))[-1].document
    if document.data.get("optimize") is not None:
        changes |= {"optimize.budget": {"decide": 4, "race": 20}}
        if document.data["optimize"].get("optimizer") != "mip":
            changes |= {"optimize.patience": 12}
        changes |= {"replications": 2} if "pools" in document.data["model"] else {}
    result = clearsim.run(document.data, overrides=changes, jobs=1)
    means = result.summary.set_index("metric")["mean"]
    assert np.isfinite(means).all()
    assert result.status == "done"
    if parts := [name for name in result.runs["cost_parts"][0].split(" + ") if name]:
        assert means["total_cost"] == pytest.approx(means[parts].sum())
        assert means["total_cost"] > 0 or name in ("tie-dye", "triage-clinic")
    if "workers" in means and "pool" in result.tables.get("plan", ()):
        assert means["workers"] == result.plan["workers"].sum()
        assert means.filter(like="_share.").between(0, 1).all()
    assert (result.folder / "report.html").exists()


def test_every_link_leads_to_a_file():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_reference_is_what_the_models_say():
    writer = runpy.run_path(str(ROOT / "docs" / "write_reference.py"))
    assert writer["PAGE"].read_text(encoding="utf-8") == writer["page"]()


def test_the_api_reference_is_what_the_docstrings_say():
    writer = runpy.run_path(str(ROOT / "docs" / "write_api.py"))
    assert writer["PAGE"].read_text(encoding="utf-8") == writer["page"]()
