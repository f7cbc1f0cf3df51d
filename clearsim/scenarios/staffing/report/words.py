"""Puts metrics, times and counts into words for the staffing report, and applies the setting
`words`, by which a user renames "worker" and "item"."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from clearsim.io.summary import Section, Summary, counted, number_text
from clearsim.optimizers.problem import Terms
from clearsim.scenarios.staffing.model import metrics
from clearsim.scenarios.staffing.model.rostering import Rostered
from clearsim.scenarios.staffing.model.workforce import Workforce

_UNITS = {"weeks": 7 * 24 * 60.0, "days": 24 * 60.0, "hours": 60.0, "minutes": 1.0}
_SHORT_UNITS = {"hours": "h", "minutes": "min", "seconds": "s"}
COSTS = {
    "wages": "Wages",
    "float_cost": "Float",
    "fraud_cost": "Fraud",
    "overtime_cost": "Overtime",
    "waiting_cost": "Waiting",
    "lost_cost": "Lost work",
    "resource_cost": "Resources",
    "process_cost": "The process",
    "varied_cost": "Varied settings",
    "total_cost": "Total",
}
LABELS = {
    "service_level": 'the share of items on time for "{}"',
    "occupancy": 'the occupancy of "{}"',
    "late_share": 'the share of items late for "{}"',
    "utilization": 'the utilization of "{}"',
    "mean_wait_minutes": 'the mean wait for "{}" in minutes',
    "p95_wait_minutes": 'the 95th percentile of the wait for "{}" in minutes',
    "mean_time_minutes": 'the mean stay of "{}" in minutes',
    "p95_time_minutes": 'the 95th percentile of the stay of "{}" in minutes',
    "completed": 'the number of "{}" completed',
    "mean_in_system": 'the mean number of "{}" in the system',
    "mean_queue": 'the mean queue for "{}"',
    "abandoned_share": 'the share of "{}" that leaves',
    "turned_away_share": 'the share of "{}" that is turned away',
    "retries": 'the number of retries of "{}" in a week',
    "overtime_hours": 'the weekly overtime of "{}" in hours',
    "unfinished_batches": "the number of batches left unfinished",
    "batches_past_week_end": "the number of batches past the week's end",
    "backlog_growth": "the growth of the backlog",
    "keeps_up": "keeping up with the work",
    "unserved_requests": "the number of requests never served",
    "workers": "the number of workers",
    "wages": "the sum of wages",
}


def label(metric: str) -> str:
    kind, _, subject = metric.partition(".")
    subject = re.sub(r"\.(per_\d+m|overall)(\.chance)?$", "", subject)
    return LABELS[kind].format(subject) if kind in LABELS else f"the {metric.replace('_', ' ')}"


def rounded(value: float) -> str:
    """Write a mean for a sentence: to three digits, or in whole units."""
    return number_text(float(f"{value:.3g}") if value < 1000 else value)


def time_unit(minutes: float) -> tuple[str, float]:
    """Return the largest unit that fits twice into this time, and that unit's minutes."""
    return next((it for it in _UNITS.items() if minutes >= 2 * it[1]), ("seconds", 1 / 60))


def minutes_text(minutes: float, in_full: bool = False) -> str:
    unit, length = time_unit(minutes)
    amount = rounded(round(minutes / length, 1))
    if in_full:
        return f"{amount} {unit.removesuffix('s') if amount == '1' else unit}"
    return f"{amount} {_SHORT_UNITS.get(unit, unit)}"


def is_plural(name: str) -> bool:
    return name.endswith("s") and not name.endswith(("ss", "us", "is"))


def units_text(count: int, resource: str) -> str:
    """Write `13 beds` where the name is a plural, and else `13 units of ward`."""
    if is_plural(resource) and count != 1:
        return f"{count:,} {resource}"
    return f"{counted(count, 'unit')} of {resource}"


def terms(staff: Workforce, names: Iterable[str]) -> dict[str, Terms]:
    """Say how to name and test limits on these metrics, the service levels and backlog growth."""
    found = {name: Terms(label=label(name)) for name in names}
    for limit, given, _ in staff.levels:
        text = label(limit.name)
        if given.share is not None:
            text = f"the chance that {text} reaches {100 * given.share:g}%"
        found[limit.name] = replace(given, label=text)
    found[metrics.GROWTH] = found[metrics.KEEPS_UP] = Terms(
        label=label(metrics.GROWTH),
        reliability=metrics.KEEPING_UP,
        is_presumed=True,
        name=metrics.KEEPS_UP,
        breach="it does not keep up with its work, so the backlog grows",
    )
    return found


def in_own_words(summary: Summary, model: Rostered) -> Summary:
    """Replace "worker" and "item" by the model's words, except inside the model's own names."""
    reword = _translator(model)

    def translated(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: translated(item) for key, item in value.items()}
        if isinstance(value, list):
            return [*map(translated, value)]
        return reword(value) if isinstance(value, str) else value

    def section(given: Section) -> Section:
        if (table := given.table) is not None:
            table = table.map(translated).rename(columns=translated)
        title, text, figure = reword(given.title), reword(given.text), translated(given.figure)
        return replace(given, title=title, text=text, table=table, figure=figure)

    if not (model.words.worker or model.words.item):
        return summary
    return Summary(reword(summary.headline), [*map(section, summary.sections)])


def _translator(model: Rostered) -> Callable[[str], str]:
    words: dict[str, str] = {}
    for usual, custom in (("worker", model.words.worker), ("item", model.words.item)):
        if custom:
            words |= {usual: custom.one, f"{usual}s": custom.many or f"{custom.one}s"}
    words |= {usual.title(): custom[0].upper() + custom[1:] for usual, custom in words.items()}
    names = {name for _, value in model if isinstance(value, dict) for name in map(str, value)}
    protected = sorted((name for name in names if re.search("worker|item", name, re.I)), key=len)
    pattern = re.compile(rf"\b(?:{'|'.join(map(re.escape, [*protected[::-1], *words]))})\b")
    return lambda text: pattern.sub(lambda it: it[0] if it[0] in names else words[it[0]], text)
