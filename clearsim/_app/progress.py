"""Shows progress on standard error: a bar on a terminal, and an occasional line elsewhere."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

_SECONDS_BETWEEN_LINES = 3


class Progress:
    """Receives a run's progress. This base class shows nothing."""

    def show(self, stage: str, done: int, total: int | None, detail: str = "") -> None: ...

    def say(self, text: str) -> None: ...

    def announce(self, stage: str) -> None:
        self.show(stage, 0, None)


class _PrintedLines(Progress):
    def __init__(self) -> None:
        self._stage, self._began, self._done_at_start, self._last_shown = "", 0.0, 0, 0.0

    def show(self, stage: str, done: int, total: int | None, detail: str = "") -> None:
        now = time.monotonic()
        if stage != self._stage:
            self._stage, self._began, self._done_at_start = stage, now, done
        elif now - self._last_shown < _SECONDS_BETWEEN_LINES:
            return
        self._last_shown = now
        parts = [f"{done:,} of {total:,}" if total else "", detail]
        if total and done > self._done_at_start and not detail:
            seconds_each = (now - self._began) / (done - self._done_at_start)
            parts.append(f"about {seconds_each * (total - done):,.0f} s left")
        self.say(f"{stage}: {', '.join(filter(None, parts))}".removesuffix(": "))

    def say(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)


class _Bar(Progress):
    def __init__(self, bar: bars.Progress) -> None:
        self._bar, self._stage = bar, ""

    def show(self, stage: str, done: int, total: int | None, detail: str = "") -> None:
        if stage != self._stage:
            for task in self._bar.task_ids:
                self._bar.remove_task(task)
            self._stage = stage
            self._bar.add_task(stage, total=total, completed=done, detail=detail)
        self._bar.update(self._bar.task_ids[0], completed=done, total=total, detail=detail)

    def say(self, text: str) -> None:
        self._bar.console.print(text, markup=False, highlight=False)


@contextmanager
def showing_progress(wanted: bool) -> Iterator[Progress]:
    console = Console(stderr=True)
    if not wanted or not (console.is_terminal or console.is_jupyter):
        yield _PrintedLines() if wanted else Progress()
        return
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(bar_width=20),
        bars.TextColumn("{task.fields[detail]}", markup=False),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(
        *columns, console=console, transient=True, speed_estimate_period=3600
    ) as bar:
        yield _Bar(bar)
