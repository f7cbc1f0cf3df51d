"""Reports, in a real browser."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from support import ALWAYS, EXPERIMENTS, FEW, cli, desk, write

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
    const kinds = ".legend, .modebar, .annotation-text-g, .xtitle, .ytitle";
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

CROSSED = """() => {
  const boxes = [...document.querySelectorAll(".diagram g")].map(part => {
    const {e: x, f: y} = part.transform.baseVal[0].matrix;
    const {width, height} = part.querySelector("rect").getBBox();
    return {x, y, width, height, part};
  });
  const holds = (box, {x, y}) => x > box.x + 1 && x < box.x + box.width - 1
    && y > box.y + 1 && y < box.y + box.height - 1;
  const points = [...document.querySelectorAll(".arrow")].flatMap(path => Array.from(
    {length: path.getTotalLength() / 5}, (_, at) => path.getPointAtLength(5 * at)));
  const overlap = (a, b) => a !== b && a.x < b.x + b.width && b.x < a.x + a.width
    && a.y < b.y + b.height && b.y < a.y + a.height;
  return boxes.filter(box => boxes.some(other => overlap(box, other))
    || box.part.getBBox().width > box.width + 1
    || !box.part.matches(".label") && points.some(point => holds(box, point))
  ).map(box => box.part.textContent);
}"""


@pytest.fixture
def page():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None) or pytest.skip("no Chromium")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-software-rasterizer"]
        yield playwright.chromium.launch(executable_path=path, args=flags).new_page()


@pytest.mark.slow
def test_every_kind_of_report_draws_its_plots_offline_and_keeps_names_as_text(page):
    model = desk(shifts={NAME: ALWAYS}, pools={NAME: {"stations": "desk", "salary": 1}})
    model["plan"] = {NAME: {NAME: 2}}
    cases = {NAME: {"seed": 1}, "other": {"seed": 2}}
    clearsim.run(model | {"optimize": {"max_trials": 4}}, out="run")
    sweep = clearsim.run(model | {"sweep": {"cases": cases}}, out="sweep", jobs=1)
    cli("compare", "run", "sweep", "--out", "both")
    cli("fit", EXPERIMENTS / "data" / "help-desk-log.csv", "--out", "fit/log.yaml")
    point = f"sweep/{sweep.runs['folder'][0]}"
    pages = [f"{folder}/report.html" for folder in ("both", point, "run", "sweep")]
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


@pytest.mark.slow
def test_nothing_is_clipped_or_covered_on_a_desk_or_a_phone_and_the_day_plays(page):
    clearsim.run(EXPERIMENTS / "contact-roster.yaml", overrides={"replications": 2}, out="center")
    short = {"model.weeks": 1, "replications": 2}
    clearsim.run(EXPERIMENTS / "reference-plan.yaml", overrides=short, out="house")
    clearsim.run(desk() | FEW | {"sweep": {"plan.clerks.all": [1, 2, 3, 4]}}, out="sweep", jobs=1)
    cli("compare", "sweep", "--out", "both")
    for folder, width in itertools.product(("both", "sweep", "center", "house"), (1280, 400)):
        report = Path(folder, "report.html").resolve()
        assert report.stat().st_size < 8e6
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(report.as_uri())
        page.wait_for_selector(".figure .main-svg")
        if folder in ("center", "house"):
            page.wait_for_selector("details:not([open])")
            assert not page.locator("section", has_text="Queues through the week").is_visible()
            page.locator("summary").click()
        assert page.evaluate(FAULTS) == [], (folder, width)
    assert page.evaluate(CROSSED) == []
    day = page.locator("section", has_text="One simulated day")
    before = day.locator("svg").text_content(), day.locator("output").text_content()
    day.locator("input").fill("0")
    day.locator("button").click()
    page.wait_for_function("() => document.querySelector('.player input').valueAsNumber > 2")
    assert day.locator("svg").text_content() != before[0]
    assert day.locator("output").text_content() != before[1]


def test_no_arrow_meets_a_box_in_a_drawing_of_forty_steps_with_loops(page):
    generator, steps = np.random.default_rng(1), {}
    names = ["serve", NAME, *(f"step {at} {'W' * (at % 30)}" for at in range(38))]
    for at, name in enumerate(names[:-1]):
        other = names[np.clip(at + generator.choice([-4, -1, 0, 2, 3, 7]), 0, 39)]
        steps[name] = {"station": "desk", "split": {other: 0.1} | {names[at + 1]: 0.9}}
    steps[names[-2]] = {"then": names[-1]}
    model = desk(steps=steps | {names[-1]: {"deadline": "soon"}})
    assert cli("draw", write(model), "--out", "steps.html").exit_code == 0
    page.goto(Path("steps.html").resolve().as_uri())
    assert page.locator(".diagram .step").count() == 38
    assert page.locator(".diagram .arrow").count() > 60
    assert page.locator("img, b").count() == 0
    assert page.evaluate(CROSSED) == []


def test_a_sweep_draws_no_metric_that_is_the_same_at_every_point():
    sweep = {"together": {"plan.clerks.all": [2, 3], "replications": [2, 3]}}
    page = (clearsim.run(desk() | FEW | {"sweep": sweep}, jobs=1).folder / "report.html").read_text(
        "utf-8"
    )
    assert "wages by " in page
    assert "overtime_cost by " not in page
