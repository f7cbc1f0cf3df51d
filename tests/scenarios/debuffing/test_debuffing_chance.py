"""The exact model under a limit on overruns, against enumeration and plain simulation."""

import itertools
import json
from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import norm

from clearsim.io.inputs import InputFile
from clearsim.io.settings import parse
from clearsim.optimizers.problem import Goal
from clearsim.scenarios.debuffing import Debuffing
from clearsim.scenarios.debuffing.chance import OverrunChance
from clearsim.scenarios.debuffing.relaxation import Relaxation
from clearsim.scenarios.values import Request

HEADER = "bank,statements_per_day,surplus_on_date,surplus_after,preferred_date"
GOALS = ("banks_moved", "statements", "accounts_moved")


class Case(NamedTuple):
    """Every plan of a few banks over three nights."""

    rows: list[str]
    plans: np.ndarray  # by plan and bank
    volumes: np.ndarray  # by plan, night and bank
    metrics: dict[str, np.ndarray]  # by plan

    def scenario(self, capacity, noise, goal=None, seconds=None, **model):
        keys = {
            "banks": InputFile("banks.csv", "\n".join([HEADER, *self.rows]).encode()),
            "nights": {f"2001-03-0{night}": capacity for night in (1, 2, 3)},
            "noise": noise,
        }
        request = Request(optimizer="mip", goal=goal or Goal(), seconds=seconds)
        return Debuffing(parse(Debuffing.Model, keys | model), request)

    def night_chances(self, capacity, night_cv=0.0, bank_cv=0.0):
        """Given the night's factor, the load is normal. A fine grid averages over that factor."""
        loads = self.volumes.sum(axis=2)[..., None]
        spreads = bank_cv * np.sqrt((self.volumes**2).sum(axis=2))[..., None]
        if not bank_cv:
            return norm.sf(capacity, loads, night_cv * loads)[..., 0]
        grid = np.linspace(-6, 6, 61)
        weights = norm.pdf(grid) / norm.pdf(grid).sum()
        return norm.sf(capacity / (1 + night_cv * grid), loads, spreads) @ weights

    def chances(self, capacity, **noise):
        return 1 - (1 - self.night_chances(capacity, **noise)).prod(axis=1)

    def place(self, solution):
        return self.plans.tolist().index(solution.plan.nights.tolist())


def random_case(seed, banks=5):
    draw = np.random.default_rng(seed)
    daily = draw.lognormal(6, 0.7, banks).round()
    on_date, after = draw.uniform(1.2, 2.4, banks).round(2), draw.uniform(0.3, 0.7, banks).round(2)
    wishes = draw.integers(3, size=banks)
    columns = enumerate(zip(daily, on_date, after, wishes, strict=True))
    rows = [f"B{at},{m},{s1},{s2},2001-03-0{wish + 1}" for at, (m, s1, s2, wish) in columns]
    plans = np.array(list(itertools.product(range(3), repeat=banks)))
    since = np.arange(3)[:, None] - plans[:, None, :]
    volumes = daily * (1 + on_date * (since == 0) + after * (since > 0))
    accounts = (plans > wishes) * (on_date - after) + (plans < wishes) * on_date
    metrics = {
        "statements": volumes.sum(axis=(1, 2)),
        "banks_moved": (plans != wishes).sum(axis=1),
        "accounts_moved": accounts @ daily,
    }
    return Case(rows, plans, volumes, metrics)


def capacity_for(case, noise, limit, rank):
    """The least whole capacity, by bisection, at which `rank` plans keep the limit."""
    low, high = 0, int(3 * case.volumes.sum(axis=2).max())
    while high - low > 1:
        middle = (low + high) // 2
        is_enough = (case.chances(middle, **noise) <= limit).sum() >= rank
        low, high = (low, middle) if is_enough else (middle, high)
    return high


NOISES = [
    {"bank_cv": 0.2},
    {"night_cv": 0.02, "bank_cv": 0.1},
    {"night_cv": 0.08, "bank_cv": 0.1},
    {"night_cv": 0.05},
]


@pytest.mark.parametrize("seed", range(12))
def test_small_cases_under_a_chance_limit_agree_with_enumeration(seed):
    case, noise, name = random_case(seed), NOISES[seed % 4], GOALS[seed % 3]
    limit = (0.05, 0.01, 0.05, 0.2, 0.05)[seed % 5]
    capacity = capacity_for(case, noise, limit, rank=1 + 2 * seed)
    solution = case.scenario(capacity, noise, Goal((name,), {"overrun": limit})).solve()
    chances, values = case.chances(capacity, **noise), case.metrics[name]
    found, solves = case.place(solution), solution.tables["solves"]
    assert not solution.failure
    assert chances[found] <= limit
    assert values[found] == pytest.approx(values[chances <= limit].min())
    assert set(solves["status"]) == {"optimal"}
    assert solves["bound"][0] == pytest.approx(values[found])
    if name != "statements":
        is_tied = np.isclose(values, values[found])
        planned = next(s * limit for s in (0.9, 0.95, 1) if (chances[is_tied] <= s * limit).any())
        statements = case.metrics["statements"]
        assert solves["planned_overrun"][1] == pytest.approx(planned)
        assert statements[found] == pytest.approx(statements[is_tied & (chances <= planned)].min())


@pytest.mark.parametrize("noise", NOISES)
def test_the_relaxation_is_never_above_a_nights_hazard(noise):
    case = random_case(20)
    capacity = capacity_for(case, noise, 0.05, rank=10)
    relaxation = Relaxation(case.scenario(capacity, noise).center, 0.05)
    for plan in case.plans[np.argsort(abs(case.chances(capacity, **noise) - 0.05))[:3]]:
        relaxation.tighten(plan)
    hazards = -np.log1p(-np.minimum(case.night_chances(capacity, **noise), 0.999))
    loads = case.volumes.sum(axis=2)
    variances = noise.get("bank_cv", 0) ** 2 * (case.volumes**2).sum(axis=2)
    for night, pieces in enumerate(relaxation.pieces()):
        load, variance = loads[:, night], variances[:, night]
        for low, high, planes in pieces:
            inside = (low <= variance) & (variance <= high) & (load <= capacity)
            points = np.array([load, variance - low, np.ones_like(load)])[:, inside]
            assert ((planes @ points).max(axis=0) <= hazards[inside, night] + 1e-9).all()


@pytest.mark.parametrize(("night_cv", "bank_cv"), [(0.1, 0.05), (0.05, 0.2), (0.1, 0.9)])
def test_the_computed_chance_is_that_of_simulated_years(night_cv, bank_cv):
    case, draw, years = random_case(3), np.random.default_rng(1), 100_000
    shared = np.maximum(draw.normal(1, night_cv, (years, 3)), 0)
    by_bank = np.maximum(draw.normal(1, bank_cv, (years, 3, 5)), 0)
    shared, by_bank = shared / shared.mean(), by_bank / by_bank.mean()
    fullest = (shared * (by_bank * case.volumes[100]).sum(axis=2)).max(axis=1)
    noise = {"night_cv": night_cv, "bank_cv": bank_cv}
    center = case.scenario(float(np.quantile(fullest, 0.7)), noise).center
    assert OverrunChance(center)(case.plans[100]) == pytest.approx(0.3, abs=0.005)


def test_an_aim_plans_for_its_share_of_the_limit():
    case, noise = random_case(1), {"bank_cv": 0.2}
    capacity = capacity_for(case, noise, 0.02, rank=2)
    goal = Goal(("statements",), {"overrun": 0.1})
    solution = case.scenario(capacity, noise, goal, exact={"aim": 0.2}).solve()
    chances, values = case.chances(capacity, **noise), case.metrics["statements"]
    assert values[case.place(solution)] == values[chances <= 0.02].min()
    assert values[case.place(solution)] > values[chances <= 0.1].min()
    assert solution.tables["solves"]["planned_overrun"][0] == pytest.approx(0.02)


def test_where_no_plan_keeps_the_limit_the_safest_is_given():
    case, noise = random_case(2), {"bank_cv": 0.2}
    capacity = capacity_for(case, noise, 0.07, rank=1)
    solution = case.scenario(capacity, noise, Goal(at_most={"overrun": 0.05})).solve()
    chances = case.chances(capacity, **noise)
    assert solution.tables["solves"]["status"][0] == "infeasible"
    assert case.place(solution) == chances.argmin()
    assert f"chance of overrun of {chances.min():.2%}" in solution.failure


def test_a_night_with_room_for_anything_adds_no_risk():
    case, nights = random_case(2), {"2001-03-01": 1e4, "2001-03-02": 1e4, "2001-03-03": 1e15}
    goal = Goal(("statements",), {"overrun": 0.05})
    solution = case.scenario(0, {"bank_cv": 0.2}, goal, nights=nights).solve()
    assert solution.plan.nights.tolist() == [2] * 5


def test_a_large_model_that_pays_for_room_under_the_limit_is_not_called_optimal():
    # A bank that waits for the second night saves 50 statements, and adds 100 to that night.
    # With k of them the load there is 22,500 + 100k. The first night has room for all.
    rows = [f"B{number},100,1.5,0.5,2001-03-01" for number in range(150)]
    case, goal = random_case(0)._replace(rows=rows), Goal(("statements",), {"overrun": 0.05})
    model = {"nights": {"2001-03-01": 1e6, "2001-03-02": 35_000}}

    def solve(**exact):
        solution = case.scenario(0, {"night_cv": 0.1}, goal, exact=exact, **model).solve()
        return solution.plan.nights.sum(), *solution.tables["solves"].loc[0, ["status", "bound"]]

    def most_waiting(chance):
        return (35_000 / (1 + 0.1 * norm.isf(chance)) - 22_500) // 100

    least = 150 * 400 - 50 * most_waiting(0.05)
    assert solve(aim=1) == (most_waiting(0.05), "optimal", pytest.approx(least))
    assert solve() == (most_waiting(0.045), "feasible", pytest.approx(least))


def test_with_no_time_to_solve_single_moves_keep_the_limit():
    case, noise = random_case(4), {"night_cv": 0.05}
    capacity = capacity_for(case, noise, 0.05, rank=40)
    goal = Goal(("statements",), {"overrun": 0.05})
    solution = case.scenario(capacity, noise, goal, seconds=0).solve()
    assert solution.tables["solves"]["status"].tolist() == ["time_limit"]
    assert case.chances(capacity, **noise)[case.place(solution)] <= 0.05


@pytest.mark.parametrize(
    ("chance", "verdict", "words"),
    [
        (0.1, "holds", "It keeps the limit of 30%"),
        (0.2999, "too close to call", "too close to call"),
    ],
)
def test_the_headline_follows_the_verdict(run, monkeypatch, chance, verdict, words):
    monkeypatch.setattr("clearsim.scenarios.debuffing.scenario._RACE_OVERRUNS", 5)
    capacity = float(norm.isf(chance, 200, 10))
    keys = {"model": {"noise": {"night_cv": 0.05}}, "replications": 50}
    goal = {"optimizer": "mip", "at_most": {"overrun": 0.3}}
    result = run(["A,100,1,0,"], [capacity], optimize=goal, **keys)
    headline = json.loads((result.folder / "summary.json").read_text())["headline"]
    assert (result.status, result.runs["verdict"][0]) == ("done", verdict)
    assert words in headline
    assert "infeasible" not in headline
