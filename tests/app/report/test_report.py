"""Reports, in a real browser."""

import itertools
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from support import ALWAYS, EXPERIMENTS, cli, desk

import clearsim

NAME = "</script><img src=x onerror=alert(1)><b>A & B</b>"
FAULTS = """() => {
  const faults = [], box = part => part.getBoundingClientRect();
  const meet = (a, b) => a.width && b.width
    && Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page is too wide");
  for (const card of document.querySelectorAll("section")) {
    const say = what => faults.push(`${card.querySelector("h2").textContent}: ${what}`);
    const table = card.querySelector(".scroll"), figure = card.querySelector(".figure");
    if (table && table.scrollWidth > table.clientWidth + 1) say("its table is clipped");
    const kinds = ".legend, .modebar, .annotation-text-g, .xtitle, .ytitle, .updatemenu-button";
    const parts = [...card.querySelectorAll(kinds)]
      .filter(part => part.textContent || part.matches(".modebar")).map(box);
    if (parts.some((a, at) => parts.slice(0, at).some(b => meet(a, b)))) say("parts overlap");
    const labels = [...card.querySelectorAll(".xtick text, .ytick text, .annotation-text")];
    const isOut = a => a.width
      && (a.left < box(figure).left - 1 || a.right > box(figure).right + 1);
    if (labels.map(box).some(isOut)) say("a label is cut");
    const isTiny = a => a.width && a.height < 9;
    if ([...card.querySelectorAll(".bartext")].map(box).some(isTiny)) say("a label is too small");
  }
  return faults;
}"""


@pytest.fixture
def page():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None) or pytest.skip("no Chromium")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-software-rasterizer"]
        yield playwright.chromium.launch(executable_path=path, args=flags).new_page()


def test_every_kind_of_report_draws_its_plots_offline_and_keeps_names_as_text(page):
    model = desk(shifts={NAME: ALWAYS}, pools={NAME: {"stations": "desk", "salary": 1}})
    model["plan"] = {NAME: {NAME: 2}}
    clearsim.run(model | {"optimize": {"max_trials": 4}}, out="run")
    sweep = clearsim.run(model | {"sweep": {"seed": [1, 2]}}, out="sweep", jobs=1)
    cli("compare", "run", "sweep", "--out", "both")
    cli("fit", EXPERIMENTS / "data" / "help-desk-log.csv", "--out", "fit/log.yaml")
    point = f"sweep/{sweep.runs['folder'][0]}"
    pages = [f"{folder}/report.html" for folder in ("both", "sweep", point, "run")]
    trouble = []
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


def test_nothing_is_clipped_or_covered_on_a_desk_or_a_phone_and_the_day_plays(page):
    clearsim.run(EXPERIMENTS / "contact-roster.yaml", overrides={"replications": 2}, out="center")
    short = {"model.weeks": 1, "replications": 2}
    clearsim.run(EXPERIMENTS / "reference-plan.yaml", overrides=short, out="house")
    clearsim.run(desk() | {"sweep": {"plan.clerks.all": [1, 2, 3, 4]}}, out="sweep", jobs=1)
    cli("compare", "sweep", "--out", "both")
    for folder, width in itertools.product(("both", "sweep", "center", "house"), (1280, 400)):
        report = Path(folder, "report.html").resolve()
        assert report.stat().st_size < 8e6
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(report.as_uri())
        page.wait_for_selector(".figure .main-svg")
        assert page.evaluate(FAULTS) == [], (folder, width)
    day = page.locator("section", has_text="One simulated day")
    day.locator(".updatemenu-button", has_text="Play").click()
    shown = "() => [...document.querySelectorAll('.slider-group > .slider-label')][0].textContent"
    page.wait_for_function(f"({shown})() === '00:30'")


def test_a_sweep_draws_no_metric_that_is_the_same_at_every_point():
    sweep = {"together": {"plan.clerks.all": [2, 3], "replications": [2, 3]}}
    page = (clearsim.run(desk() | {"sweep": sweep}, jobs=1).folder / "report.html").read_text(
        "utf-8"
    )
    assert "wages by " in page
    assert "overtime_cost by " not in page
