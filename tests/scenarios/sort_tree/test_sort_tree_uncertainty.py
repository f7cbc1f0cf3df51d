"""The expected missed value, against a simulation of the pattern that is written."""

import numpy as np
import pandas as pd
import pytest

from clearsim import sort_tree

SORTER = {"start": "8:00", "items_per_hour": 600, "setup": "2m"}
DRAWS = 100_000


def frame(count, seed, deadlines):
    generator = np.random.default_rng(seed)
    return pd.DataFrame({
        "volume": generator.integers(10, 90, count),
        "value": generator.integers(100, 900, count),
        "deadline": generator.choice(deadlines, count),
    })  # fmt: skip


def simulated(result, volumes, sd, batch_cv, start, generator):
    """Run the pattern on drawn volumes. Give who is late, the late value, and the end."""
    means = volumes["volume"].to_numpy()
    drawn = means * (1 + batch_cv * generator.standard_normal((DRAWS, 1)))
    drawn += np.asarray(sd) * generator.standard_normal((DRAWS, len(means)))
    finish, now = np.zeros_like(drawn), start
    for _, rows in result.pattern.groupby("setup"):
        now = now + 2 + drawn[:, rows["endpoint"]].sum(axis=1) / 10
        finish[:, rows["endpoint"]] = now[:, None]
    late = finish > result.deadlines["deadline_minutes"].to_numpy()
    return late, (late * drawn / means) @ volumes["value"].to_numpy(), now


@pytest.mark.parametrize(("endpoint_cv", "batch_cv"), [(0.3, 0), (0, 0.1), (0.2, 0.15)])
def test_the_expected_missed_value_is_that_of_a_simulation(endpoint_cv, batch_cv):
    volumes = frame(10, 3, ["9:10", "9:25", "9:40"]).assign(volume_sd=[4] + [None] * 9)
    spread = {"endpoint_cv": endpoint_cv, "batch_cv": batch_cv}
    found = sort_tree(volumes, 3, sequencing=SORTER | spread)
    sd = [4, *endpoint_cv * volumes["volume"][1:]]
    late, missed, _ = simulated(found, volumes, sd, batch_cv, 0, np.random.default_rng(0))
    error = 3 * missed.std() / DRAWS**0.5
    assert found.metrics["expected_missed_value"] == pytest.approx(missed.mean(), abs=error)
    assert found.deadlines["late_chance"].to_numpy() == pytest.approx(late.mean(axis=0), abs=0.01)


def test_a_batch_that_may_overrun_delays_the_next():
    volumes = frame(9, 4, ["11:35", "12:00"])
    batches = [{"origin": "a", "time": time} for time in ("8:00", "10:05")]
    sequencing = SORTER | {"endpoint_cv": 0.2, "batch_cv": 0.1}
    first, second = sort_tree(
        volumes.assign(origin="a", time="8:00"), 3, sequencing=sequencing, batches=batches
    ).values()
    generator, sd = np.random.default_rng(0), 0.2 * volumes["volume"]
    *_, end = simulated(first, volumes, sd, 0.1, 0, generator)
    assert 0.2 < (end > 125).mean() < 0.8
    _, missed, _ = simulated(second, volumes, sd, 0.1, np.maximum(end, 125), generator)
    assert second.metrics["expected_missed_value"] == pytest.approx(missed.mean(), rel=0.03)


def test_uncertainty_gives_up_a_close_call_for_a_safe_gain():
    # At the means, a and b end at 9:00 and c and d at 9:20, so that nothing is late. With doubt,
    # that loses half of the 1,000; the other order loses the 100, and little else.
    volumes = pd.DataFrame({
        "endpoint": list("abcd"),
        "volume": 10,
        "value": [50, 50, 500, 500],
        "deadline": ["9:00", "9:00", "9:20", "9:20"],
    })  # fmt: skip
    sorter = {"start": "8:00", "items_per_hour": 60}
    assert sort_tree(volumes, 2, sequencing=sorter).metrics["missed_value"] == 0
    found = sort_tree(volumes, 2, sequencing=sorter | {"batch_cv": 0.05})
    assert found.deadlines["setup"].tolist() == [3, 3, 2, 2]
    assert found.metrics["expected_missed_value"] == pytest.approx(100, abs=0.1)
    assert found.metrics["pattern_is_exact"] == 1
