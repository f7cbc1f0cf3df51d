"""Published models, and queues that theory or Ciw solves. The benchmark has longer runs."""

import numpy as np
import published
import pytest
from support import agrees, chain

import clearsim

pytestmark = pytest.mark.xdist_group("twins")  # so that only one process compiles their engine


def run(experiment, **overrides):
    return clearsim.run(experiment, overrides=overrides, jobs=1)


def test_random_rework_of_even_arrivals_waits_as_geo_d_1():
    found = run(published.MODELS / "rework.yaml", replications=8)
    assert agrees(found, "mean_wait_minutes.bench", 10 * 0.8 * (4 - 1) / (2 * 0.2))


def test_balking_turns_away_as_its_birth_and_death_chain():
    leaves = np.array([0, *published.BALKING])  # by the number in the system
    chances = np.cumprod([1, *(1.2 * (1 - leaves[:-1]))])
    found = run(published.lanes("a", 1.2, balk=published.BALKING), **{"model.weeks": 1})
    assert agrees(found, "turned_away_share.all", chances @ leaves / chances.sum())


def test_the_shortest_queue_is_joined_as_in_its_markov_chain_and_in_ciw():
    def moves(a, b):
        joined = (a + 1, b) if a <= b else (a, b + 1)
        served = [(a - 1, b)] * (a > 0) + [(a, b - 1)] * (b > 0)
        return dict.fromkeys(served + [joined] * (a + b < 20), 1)

    found = run(published.lanes("ab", 1), **{"model.weeks": 1})
    inside = sum(sum(state) * chance for state, chance in chain(moves, (0, 0)).items())
    assert agrees(found, "mean_in_system.all", inside)
    records = published.ciw_records(published.ciw_shortest_queue(1), 1, 5000).query("node > 1")
    assert agrees(found, "utilization.at_a", np.mean(records["node"] == 2), 0.015)


def test_a_random_choice_of_agent_gives_the_bilingual_centers_published_occupancy():
    found = run(published.MODELS / "bilingual.yaml", replications=20)
    # The published share also counts the talk after closing time, which adds 0.003.
    assert agrees(found, "utilization.bilingual_agents", 0.6325, 0.003)
    assert agrees(found, "retries.calls", 107.17, 1.33)
