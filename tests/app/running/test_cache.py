"""A search's simulation cache gives a resumed search exactly what the first one saw."""

import io

import numpy as np
import pytest

from clearsim._app.running.cache import SimulationCache
from clearsim.optimizers.problem import Outcome
from clearsim.optimizers.verdict import Evidence


def evidence(seed):
    rng = np.random.default_rng(seed)
    return Evidence.of(
        Outcome({"cost": rng.normal()}, {"waits": rng.random(50)}, {"level": rng.random((7, 2))})
        for _ in range(3)
    )


def test_entries_survive_reopening_and_a_line_cut_short_is_dropped():
    file = io.BytesIO()
    first = SimulationCache(file)
    for seed in range(3):
        first[str(seed)] = evidence(seed)
    file.truncate(file.tell() - 9)
    second = SimulationCache(file)
    assert second.get("2") is None
    file.seek(0, io.SEEK_END)  # as a file that is opened for appending does
    second["2"] = evidence(2)
    third = SimulationCache(file)
    for seed in range(3):
        given, read = evidence(seed), third.get(str(seed))
        assert read.metrics["cost"].tolist() == given.metrics["cost"].tolist()
        assert read.service["level"].count == 3
        assert read.service["level"].sums.tolist() == given.service["level"].sums.tolist()
        assert read.tallies["waits"].tolist() == first.get(str(seed)).tallies["waits"].tolist()
        assert read.tallies["waits"] == pytest.approx(given.tallies["waits"], rel=1 / 32)
