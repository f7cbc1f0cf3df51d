"""The draws, held to their distributions."""

import numpy as np
import pytest
from scipy import stats

from clearsim import sim
from clearsim.sim.drawing import alias
from clearsim.sim.drawing.distributions import Constant, Exponential
from clearsim.sim.drawing.roster import Breakdowns
from clearsim.sim.drawing.streams import Forecast

ALWAYS = sim.daily(range(7), 0, sim.DAY)


def split(items, shares, batches=60_000):
    """The items that each batch sends to each of the split's steps."""
    ends = [sim.Step(f"end {at}", 0, 1) for at in range(len(shares))]
    network = sim.Network((sim.Step("split", split=tuple(enumerate(shares, 1))), *ends))
    stream = sim.Stream("in", 0, backlog=batches, batch_size=Constant(value=items))
    workload = sim.draw_workload(network, [stream], 1, sim.Seeds(1))
    counts = np.zeros((batches, len(shares)), dtype=np.int64)
    counts[workload.batch, workload.step - 1] = workload.items
    return counts


@pytest.mark.parametrize(
    ("items", "share"),
    [
        (1, 0.3),
        (5, 0.5),
        (400, 0.01),
        (20, 0.5),
        (21, 0.49),
        (999, 0.0101),
        (5000, 0.92),
        (1024, 0.4),
        (32_767, 0.5),
        (32_768, 0.7),
        (10**6, 2e-6),
        (2**40, 0.3),
    ],
)
def test_a_split_is_binomial(items, share):
    drawn, law = split(items, [share, 1 - share])[:, 0], stats.binom(items, share)
    assert abs(drawn.mean() - law.mean()) < 4 * law.std() / len(drawn) ** 0.5
    assert drawn.var() == pytest.approx(law.var(), rel=0.025)
    edges = np.unique(law.ppf([0.0005, 0.005, *np.linspace(0.02, 0.98, 40), 0.995, 0.9995]))
    edges = edges[edges < items]
    observed = np.bincount(np.searchsorted(edges, drawn), minlength=len(edges) + 1)
    expected = np.diff([0, *law.cdf(edges), 1]) * len(drawn)
    assert stats.chisquare(observed, expected).pvalue > 0.001
    assert abs(np.corrcoef(drawn[1:], drawn[:-1])[0, 1]) < 4 / len(drawn) ** 0.5


@pytest.mark.parametrize("chance", [1e-9, 0.01, 0.25, 0.5, 0.92])
def test_each_alias_table_adds_up_to_the_binomial_probabilities(chance):
    rows, columns = alias.tables([chance], alias.MOST_TRIALS)
    for row, (first, width, lowest) in enumerate(rows.tolist()):
        entries = columns[first : first + width]
        keep, other = (entries >> 11) / 2**53, (entries & 2047).astype(int)
        masses = (keep + np.bincount(other, 1 - keep, width)) / width
        law = stats.binom(row % 32 * 32 ** (row // 32), chance)
        assert masses == pytest.approx(law.pmf(lowest + np.arange(width)), abs=1e-13)
        assert law.cdf(lowest - 1) + law.sf(lowest + width - 1) < 1e-14


def test_a_split_in_three_is_multinomial():
    counts, shares = split(300, [0.2, 0.7, 0.1]), np.array([0.2, 0.7, 0.1])
    assert (counts.sum(axis=1) == 300).all()
    assert np.cov(counts.T) == pytest.approx(
        300 * (np.diag(shares) - np.outer(shares, shares)), abs=1.2
    )


def one_step(stream, weeks, **step):
    network = sim.Network((sim.Step("serve", 0, **({"items_per_hour": 60} | step)),))
    return sim.draw_workload(network, [stream], weeks, sim.Seeds(1))


def test_arrivals_are_a_poisson_process_and_times_follow_their_distribution():
    stream = sim.Stream("in", 0, (sim.Arrivals(ALWAYS, 48),))
    workload = one_step(stream, 200, time_factor=Exponential(mean=1))
    daily = np.bincount(workload.arrival // sim.DAY)
    assert (daily.mean(), daily.var()) == (pytest.approx(48, rel=0.01), pytest.approx(48, rel=0.1))
    assert stats.kstest(np.diff(workload.arrival) / (30 * sim.MINUTE), "expon").pvalue > 0.001
    assert stats.kstest(workload.work / sim.MINUTE, "expon").pvalue > 0.001


def test_a_forecast_gives_each_interval_its_own_mean_and_work_and_repeats():
    starts = np.array([9, 10, 33]) * sim.HOUR
    forecast = Forecast(
        starts, starts + sim.HOUR, np.array([12.4, 0.5, 30]), np.array([60.0, 120, 180]), 1
    )
    workload = one_step(sim.Stream("in", 0, forecast=forecast), 500)
    hour, within = np.divmod(workload.arrival % sim.WEEK, sim.HOUR)
    assert np.bincount(hour)[[9, 10, 33]] / 500 == pytest.approx([12.4, 0.5, 30], abs=0.5)
    assert set(zip(hour, workload.work // sim.SECOND, strict=True)) == {
        (9, 60),
        (10, 120),
        (33, 180),
    }
    assert stats.kstest(within / sim.HOUR, "uniform").pvalue > 0.001


def test_a_worker_keeps_their_absences_and_speed_when_the_plan_changes():
    pool = sim.Pool("p", (0,), absence=0.3, speed=Exponential(mean=1))
    day = sim.daily(range(7), 0, sim.HOUR)
    floor = sim.Floor((sim.Station("s"),), (pool,), (sim.Shift("a", day), sim.Shift("b", day)))
    few, more = (
        sim.draw_roster(floor, np.array([counts]), 9, sim.Seeds(1)) for counts in ([1, 2], [3, 4])
    )
    for before, after in ((0, 0), (1, 3), (2, 4)):
        assert few.workers.speed[before] == more.workers.speed[after]
        assert few.duty.of(before).starts.tolist() == more.duty.of(after).starts.tolist()


def test_a_loop_that_breaks_a_batch_into_thousands_of_parts_finds_room():
    steps = (
        sim.Step("a", 0, 1, split=((0, 0.45), (1, 0.45), (2, 0.1))),
        sim.Step("b", then=(0,)),
        sim.Step("out", 0, 1),
    )
    stream = sim.Stream("in", 0, backlog=3, batch_size=Constant(value=20_000))
    workload = sim.draw_workload(sim.Network(steps), [stream], 1, sim.Seeds(1))
    assert workload.items[workload.step == 2].sum() == 60_000


def test_a_week_cut_from_a_roster_has_that_weeks_absences_and_breakdowns():
    stops = Breakdowns(Exponential(mean=600), Exponential(mean=30))
    day = sim.Shift("day", sim.daily(range(5), 8 * sim.HOUR, 16 * sim.HOUR))
    station, pool = sim.Station("desk", breakdowns=stops), sim.Pool("clerks", (0,), absence=0.3)
    floor, staff = sim.Floor((station,), (pool,), (day,)), np.array([[4]])
    whole = sim.draw_roster(floor, staff, 20, sim.Seeds(1))
    part = sim.draw_roster(floor, staff, 2, sim.Seeds(1), cut_from=(7, 20))
    pairs = [(whole.duty.of(worker), part.duty.of(worker)) for worker in range(4)]
    for long, short in [*pairs, (whole.outages[0], part.outages[0])]:
        assert len(short.starts)
        assert np.array_equal(
            np.array(long.clipped(7 * sim.WEEK, 9 * sim.WEEK)) - 7 * sim.WEEK, short
        )
