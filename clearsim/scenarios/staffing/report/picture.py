"""Draws a model as a flow chart, with a box for each source of arrivals (stream) and each step."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from clearsim.io.diagrams import Arrow, Box, laid_out
from clearsim.io.summary import Diagram, Section, Summary, counted
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.staffing.report.words import minutes_text, rounded
from clearsim.sim.drawing.network import Step

LEGEND = (
    "Work arrives at the rounded boxes and follows the arrows. A percentage is the share of the "
    "items that go that way, and an arrow with no label takes them all."
)


class Marks(NamedTuple):
    """The lines of text and the style that a run's results add to a step's box."""

    lines: Sequence[str] = ()
    kind: str = ""


def drawn(site: Site) -> Summary:
    """Give the page of `clearsim draw`."""
    model = site.model
    sizes = (("stream", model.streams), ("step", model.steps), ("station", model.stations))
    parts = [counted(len(it), noun) for noun, it in (*sizes, ("resource", model.resources)) if it]
    rows = [
        (name, "station", ", ".join(it.name for it in site.floor.pools if at in it.stations))
        for at, name in enumerate(model.stations)
    ]
    for it in site.resources:
        least = f"{it.least:,} to " if it.least < it.most else ""
        rows.append((it.name, "resource", least + counted(it.most, "unit")))
    sections = [Section("The steps", LEGEND, diagram=diagram(site))]
    if rows:
        table = pd.DataFrame(rows, columns=["name", "kind", "staff or units"])
        sections.append(Section("Stations and resources", table=table))
    return Summary(f"The model has {', '.join(parts[:-1])} and {parts[-1]}.", sections)


def diagram(site: Site, loads: Mapping[str, float] = {}, marks: Sequence[Marks] = ()) -> Diagram:
    """Lay out the picture. `loads` is by station and resource, and `marks` is by step."""
    first = len(site.streams)
    boxes = [Box([stream.name], "stream") for stream in site.streams]
    arrows = [Arrow(at, first + stream.first_step) for at, stream in enumerate(site.streams)]
    for at, step in enumerate(site.network.steps):
        lines, added = [step.name, *_lines(site, step, loads)], marks[at] if marks else Marks()
        for to, share in step.onward:
            label = _label(site, step, to, share)
            if to == at:
                lines.append(f"{label} do this again")
            else:
                arrows.append(Arrow(first + at, first + to, label))
        kind = "step" if step.station is not None or step.take else "passing"
        boxes.append(Box([*lines, *added.lines], f"{kind} {added.kind}"))
    return laid_out(boxes, arrows)


def _label(site: Site, step: Step, to: int, share: float) -> str:
    """Label an arrow with its share, or with its case or station, whose share is only estimated."""
    written = site.routing.written[to]
    if step.by is not None:
        return "otherwise" if written.case is None else written.case
    if step.is_selector:
        return written.keys.station[0]
    return f"{100 * share:.3g}%" if share < 1 else ""


def _lines(site: Site, step: Step, loads: Mapping[str, float]) -> Iterator[str]:
    stations, resources = list(site.model.stations), list(site.model.resources)

    def needs(verb: str, names: list[str], places: Sequence[int], loaded: bool = True) -> list[str]:
        return [
            f"{verb} {f'{count} of ' if count > 1 else ''}{name}"
            + (f", load {loads[name]:.0%}" if loaded and name in loads else "")
            for name, count in Counter(names[at] for at in places).items()
        ]

    if step.by is not None:
        yield f"by {list(site.routing.attributes.values)[step.by]}"
    elif step.is_selector and step.choose is not None:
        yield f"chooses the {step.choose.name.lower().replace('_', ' ')}"
    if step.join:
        yield "joins all parts"
    if step.each_item:
        yield "a task for each item"
    releases_at_once = step.station is None and step.take == step.release
    yield from needs("uses" if releases_at_once else "takes", resources, step.take)
    yield from needs("at", stations, [] if step.station is None else [step.station])
    yield from needs("with", stations, step.helpers)
    yield from needs("uses", resources, step.uses)
    if step.seconds and step.seconds.expected():
        kind = "delay" if step.station is None and not step.take else "time"
        yield f"{kind} {minutes_text(step.seconds.expected() / 60)}"
    elif not step.seconds and step.items_per_hour < float("inf"):
        yield f"{rounded(step.items_per_hour)} an hour"
    yield from needs("releases", resources, () if releases_at_once else step.release, loaded=False)
    if step.changeover:
        yield f"changeover {minutes_text(step.changeover.seconds.expected() / 60)}"
    if any(step.balk):
        yield "may balk at the queue"
    if step.patience_seconds:
        yield "may give up waiting"
    if step.exit:
        yield "ends the time in the system"
    if step.deadline is not None:
        yield f"deadline {list(site.model.deadlines)[step.deadline]}"
