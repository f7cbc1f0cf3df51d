"""The parameters of a search. `optimize.options` changes them for `optimizer: auto`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    """Costs are in *steps*: the median of the space's known costs, or else the typical change of
    the objective in the latest moves.

    A limit's *gap* is about the logarithm of its figure over the value that the search aims at, and
    a plan's *violation* is the sum of its positive gaps.

    Attributes:
        first_sample: The sample of the first cuts, as a share of `Budget.decide`.
        largest_sample: The most short runs in the sample, as a multiple of `Budget.decide`.
        weighted_share: The share of a subset that goes to the costly and the nearly failing
            replications.
        critical_batches: A batch's importance falls by a factor of e with so many ranks from the
            nearest failure.
        near_failures: So many runs with the least slack give the scale on which a near miss counts
            as a part of a failure. That shows failures which are too rare for the sample.
        safety: The standard errors of the search and the verdict together that are left inside one
            limit.
        safety_of_many: The same for thirty limits or more, all of which have to hold.
        caution: The factor on those margins after each finalist that did not pass, or when time
            runs out.
        least_allowance: A safety margin leaves at least this share of what a limit allows.
        approach_rounds: The most rounds on the first sample. With 0 there are no cuts.
        saving_rounds: The most rounds on the last sample that look for savings, divided among the
            pools.
        repair_rounds: The most rounds after those, which only repair missed limits.
        trust: A round takes at most so many square roots of a pool's staff from any period, and
            twice as many on the first sample.
        least_gain: The share of the objective that is worth another round, or half of it a longer
            race.
        binding_gap: A long-run limit with a gap above this counts as binding.
        precision: The cuts go on to larger samples while such a gap has a larger standard error.
        cliff_gap: The cut of a limit that was missed by more is kept when the sample grows.
        overshoot: A step is taken back if the violation grows by more than this for each limit.
        slope_memory: The weight that the slopes of earlier rounds keep.
        slope_minutes: The time over which a slope is averaged.
        sweeps: The batches that annealing spends for each single step or transfer of the space.
        most_races: Annealing simulates at most so many times `Budget.race`. A space that needs more
            gets a much shorter and colder run, since it could not recover from a hot one.
        rounds: The most rounds of annealing. Each begins by simulating the incumbent on the whole
            sample.
        round_batches: The least work of a round, which needs some moves to get anywhere.
        hot: The first temperature, in steps.
        cold: The last temperature, in steps. A race also ends once its doubt is no larger.
        starts: How many plans get a first round of annealing, of which the best goes on.
        penalty: The first price of a unit of violation, as a share of the objective.
        penalty_growth: The factor by which it rises while the incumbent misses a limit, and else
            falls.
        doubt: The standard errors by which a move has to lose or win before its race ends early.
        draws: The moves that are drawn for each one that is simulated, which is the likeliest to
            pass.
        remembered_moves: The latest moves, from which that chance is predicted.
        change_cost: The steps that a plan has to gain for each decision in which it leaves the
            given plan.
        descent_races: A descent from a feasible plan simulates about so many times `Budget.race` at
            most.
        descents: The most descents on the largest sample.
        search_time: The share of a time limit that the search may use. The rest is kept for the
            verdict.
        evidence_per_saving: The given plan gets 1 + this × its relative saving times the usual
            replications.
        most_evidence: It gets at most so many times the usual replications.
    """

    # The sample, and the safety margins
    first_sample: float = 1 / 8
    largest_sample: int = 24
    weighted_share: float = 0.67
    critical_batches: float = 8.0
    near_failures: int = 10
    remembered_plans: int = 4
    safety: float = 1.0
    safety_of_many: float = 1.4
    caution: float = 1.6
    least_allowance: float = 0.25
    # The cuts
    rounds_of_cuts: int = 8
    settled: float = 0.015
    failure_slope: float = 4.0
    trust: float = 0.6
    least_gain: float = 0.002
    binding_gap: float = -0.3
    precision: float = 0.015
    large_gap: float = 0.5
    slope_memory: float = 0.6
    slope_minutes: int = 90
    # The local search
    sweeps: float = 80.0
    most_races: float = 12.0
    rounds: int = 12
    round_batches: int = 150
    hot: float = 0.8
    cold: float = 0.04
    starts: int = 2
    penalty: float = 0.1
    penalty_growth: float = 1.1
    least_penalty: float = 0.01
    most_penalty: float = 1e4
    standard_errors: float = 1.3
    longest_race: int = 8
    cost_bias: float = 2.5
    likely_score: float = 0.3
    restoring_share: float = 0.15
    sample_per_depth: int = 12
    draws: int = 8
    remembered_moves: int = 200
    descent_races: float = 2.0
    descents: int = 5
    # The verdict
    search_time: float = 0.6
    evidence_per_saving: float = 60.0
    most_evidence: float = 16.0
