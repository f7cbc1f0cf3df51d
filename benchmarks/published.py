"""Published models beside their published figures, and queues beside Ciw and theory.

python benchmarks/published.py

Where a source stops the clock, the figure is taken from the trace in the same way. A figure agrees
if it differs by no more than the two 95% half-widths together, added in squares.
"""

import tempfile
from pathlib import Path

import ciw
import numpy as np
import pandas as pd

import clearsim
from clearsim.sim import estimate

MODELS, EXAMPLES = Path(__file__).with_name("models"), Path(__file__).parents[1] / "experiments"
EXPONENTIAL = {"exponential": {"mean": "1m"}}
BALKING = [0, 0.2, 0.5, 0.5, 1]


def run(experiment, **overrides):
    with tempfile.TemporaryDirectory() as folder:
        result = clearsim.run(experiment, out=Path(folder, "out"), overrides=overrides, jobs=1)
        summary = result.summary.set_index("metric")[["mean", "half_width"]].fillna(0)
        return summary, result.trace if overrides.get("trace") else None


def show(name, ours, theirs, half_width=0.0):
    mean, doubt = ours
    verdict = "agrees" if abs(mean - theirs) <= np.hypot(doubt, half_width) + 1e-9 else "DIFFERS"
    print(f"{name:44}{mean:10.4g} ± {doubt:<9.2g}{theirs:10.4g} ± {half_width:<8.2g}{verdict}")


def by_run(values, replication):
    found = estimate(values.groupby(replication).mean().to_numpy())
    return np.array([found.mean, found.half_width])


def waits(rows, stop):
    """The mean minutes until the start, of the tasks that start before the clock stops."""
    rows = rows[rows["start_seconds"] < stop]
    return by_run((rows["start_seconds"] - rows["reached_seconds"]) / 60, rows["replication"])


def stays(trace, stop):
    """The mean minutes in the system, of the batches that finish before the clock stops."""
    batches = trace[trace["left_seconds"].isna()].groupby(["replication", "batch"])
    ends, starts = batches["finish_seconds"].max(), batches["reached_seconds"].min()
    return by_run(((ends - starts) / 60)[ends < stop], "replication")


def stools():
    found, _ = run(MODELS / "stools.yaml")
    show("stools: lost an hour", 900 * found.loc["turned_away_share.seats"], 7.25, 2.2)


def bilingual():
    """Its occupancy counts the talk after closing time too, so it is taken from the trace."""
    found, _ = run(MODELS / "bilingual.yaml")
    _, trace = run(MODELS / "bilingual.yaml", trace=True, replications=200)
    hours = trace.groupby(["pool", "replication"])["work_seconds"].sum() / 3600
    show("bilingual: retries a week", found.loc["retries.calls"], 107.17, 1.33)
    show("bilingual: % abandoned", 100 * found.loc["abandoned_share.calls"], 2.796, 0.032)
    for pool, agents, share in (
        ("english", 7, 47.62),
        ("spanish", 7, 47.64),
        ("bilingual", 4, 63.25),
    ):
        busy = 100 * hours[f"{pool}_agents"] / (45 * agents)
        show(f"bilingual: % busy, {pool}", by_run(busy, "replication"), share, 0.06)


def tandem():
    found, _ = run(MODELS / "tandem.yaml")
    for metric, *published in (
        ("mean_time_minutes.customers", 2.815, 0.023),
        ("mean_wait_minutes.first", 0.678, 0.016),
        ("mean_wait_minutes.place", 0.143, 0.003),
        ("mean_wait_minutes.second", 0.392, 0.004),
        ("mean_in_system.customers", 1.406, 0.016),
    ):
        show(f"tandem: {metric}", found.loc[metric], *published)


def tie_dye():
    _, trace = run(EXAMPLES / "tie-dye.yaml", trace=True, replications=400)
    show("tie-dye: minutes in the system", stays(trace, 8 * 3600), 75.45, 7.20)
    show("tie-dye: a shirt's wait", waits(trace[trace["step"] == "dye"], 8 * 3600), 21.48, 5.03)


def clinic():
    _, trace = run(EXAMPLES / "triage-clinic.yaml", trace=True, replications=300)
    stop, urgency = 10 * 3600, trace["attributes.urgency"]
    for value, *published in (("high", 43.77, 0.85), ("medium", 31.47, 1.63), ("low", 17.19, 0.65)):
        show(f"clinic: minutes, {value}", stays(trace[urgency == value], stop), *published)
    show("clinic: wait for triage", waits(trace[trace["step"] == "assess"], stop), 0.889, 0.107)
    show("clinic: wait for a doctor", waits(trace[trace["step"] == "treat"], stop), 4.79, 1.08)
    low = trace[(urgency == "low") & (trace["step"] == "treat")]
    show(
        "clinic: low who leave",
        by_run(low["left_seconds"].notna(), low["replication"]),
        0.293,
        0.075,
    )


def treatment():
    """Its means of 50 runs have no interval, so twice ours of 200 runs stands for it."""
    _, trace = run(MODELS / "treatment.yaml", trace=True)
    stop, is_trauma = 19 * 3600, trace["attributes.kind"] == "trauma"
    for name, ours, published in (
        ("wait for triage", waits(trace[trace["step"] == "sort"], stop), 34.63),
        ("wait to register", waits(trace[trace["step"] == "register"], stop), 105.67),
        ("wait for a room", waits(trace[trace["step"] == "examine"], stop), 24.79),
        ("wait for a cubicle", waits(trace[(trace["step"] == "treat") & ~is_trauma], stop), 131.76),
        ("wait for a bay", waits(trace[trace["step"] == "stabilize"], stop), 135.77),
        (
            "trauma's wait for a cubicle",
            waits(trace[(trace["step"] == "treat") & is_trauma], stop),
            175.30,
        ),
        ("minutes, other", stays(trace[~is_trauma], stop), 230.43),
        ("minutes, trauma", stays(trace[is_trauma], stop), 399.90),
    ):
        show(f"treatment: {name}", ours, published, 2 * ours[1])


def by_theory():
    # Geo/D/1, with a load of 0.8 and 4 gaps of work: the wait is 0.8 × (4 − 1) / (2 × 0.2) gaps.
    show("rework: wait", run(MODELS / "rework.yaml")[0].loc["mean_wait_minutes.bench"], 60)
    show("beds: minutes", run(MODELS / "beds.yaml")[0].loc["mean_time_minutes.patients"], 28.5)


def lanes(names, per_minute, **step):
    """Single servers, whose work is exponential with a mean of a minute."""
    model = {
        "weeks": 4,
        "stations": dict.fromkeys(names),
        "pools": {f"at_{name}": {"stations": name} for name in names},
        "steps": {"serve": {"station": list(names), "work_seconds": EXPONENTIAL} | step},
        "streams": {
            "all": {"first_step": "serve", "gap_seconds": {"exponential": 60 / per_minute}}
        },
    }
    plan = {pool: {"always": 1} for pool in model["pools"]}
    return {"scenario": "staffing", "model": model, "plan": plan, "replications": 10}


def ciw_records(network, seed, minutes):
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(minutes)
    return pd.DataFrame(simulation.get_all_records()).query("arrival_date > 100")


def ciw_shortest_queue(per_minute):
    """The first node takes no time. Ciw's LoadBalancing counts those in service, as we do."""
    router = ciw.routing.LoadBalancing(destinations=[2, 3], tie_break="order")
    return ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(per_minute), None, None],
        service_distributions=[
            ciw.dists.Deterministic(0),
            *(ciw.dists.Exponential(1) for _ in "ab"),
        ],
        number_of_servers=[float("inf"), 1, 1],
        routing=ciw.routing.NetworkRouting([router, ciw.routing.Leave(), ciw.routing.Leave()]),
    )


def ciw_balking(per_minute):
    """Ciw counts the customer in service too."""
    return ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(per_minute)],
        service_distributions=[ciw.dists.Exponential(1)],
        number_of_servers=[1],
        baulking_functions=[lambda n, **_: BALKING[min(max(n - 1, 0), len(BALKING) - 1)]],
    )


def beside_ciw():
    found, _ = run(lanes("ab", 1.6))
    runs = [ciw_records(ciw_shortest_queue(1.6), seed, 10_000) for seed in range(10)]
    for node, name in enumerate("ab", 2):
        peer = estimate(np.array([it["waiting_time"][it["node"] == node].mean() for it in runs]))
        show(
            f"shortest queue: wait at {name}",
            found.loc[f"mean_wait_minutes.{name}"],
            peer.mean,
            peer.half_width,
        )
    found, _ = run(lanes("a", 1.2, balk=BALKING))
    runs = [ciw_records(ciw_balking(1.2), seed, 10_000) for seed in range(10)]
    for metric, values in (
        ("turned_away_share.all", [(it["record_type"] == "baulk").mean() for it in runs]),
        ("mean_wait_minutes.a", [it["waiting_time"].mean() for it in runs]),
    ):
        peer = estimate(np.array(values))
        show(f"balking: {metric}", found.loc[metric], peer.mean, peer.half_width)


if __name__ == "__main__":
    print(f"{'':44}{'clearsim':>10}{'source':>22}")
    for compare in (stools, bilingual, tandem, tie_dye, clinic, treatment, by_theory, beside_ciw):
        compare()
