"""Reports, in a real browser."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from support import EXPERIMENTS, cli, desk

import clearsim

NAME = "</script><img src=x onerror=alert(1)><b>A & B</b>"


def test_every_kind_of_report_draws_its_plots_offline_and_keeps_names_as_text():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None) or pytest.skip("no Chromium")
    model = desk(pools={NAME: {"stations": "desk", "salary": 1}}) | {"plan": {NAME: {"all": 2}}}
    clearsim.run(model | {"optimize": {"max_trials": 4}}, out="run")
    sweep = clearsim.run(model | {"sweep": {"seed": [1, 2]}}, out="sweep", jobs=1)
    cli("compare", "run", "sweep", "--out", "both")
    cli("fit", EXPERIMENTS / "data" / "help-desk-log.csv", "--out", "fit/log.yaml")
    point = f"sweep/{sweep.runs['folder'][0]}"
    pages = [f"{folder}/report.html" for folder in ("both", "sweep", point, "run")]
    with sync_playwright() as playwright:
        page, trouble = playwright.chromium.launch(executable_path=program).new_page(), []
        page.on("console", lambda note: note.type == "error" and trouble.append(note.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda sent: sent.url.startswith("file:") or trouble.append(sent.url))
        for path in ["fit/log.html", *pages]:
            page.goto(Path(path).resolve().as_uri())
            page.wait_for_selector(".figure .main-svg")
            drawn = page.locator(".figure:has(.cartesianlayer .trace, .hm)").count()
            assert drawn == page.locator(".figure").count() > 0
            assert page.locator("img, b").count() == 0
        assert page.locator("svg text", has_text=NAME).count() > 0
    assert not trouble
