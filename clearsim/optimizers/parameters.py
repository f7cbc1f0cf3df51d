"""The parameters of a search. `optimize.options` changes them for `optimizer: auto`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    """The parameters of the default search, in the order of the stages that use them.

    A *step* is the median of the decisions' known costs, such as one worker's wage. Where none is
    known, it is the typical change of the objective in the latest moves. A limit's *gap* is about
    the logarithm of its figure over the limit, once that is tightened by a safety margin. A plan's
    *violation* is the sum of its positive gaps. A *batch* is `Budget.screen` replications.
    """

    largest_sample: int = 24
    """The most short runs in the sample, as a multiple of `Budget.decide`."""
    weighted_share: float = 0.67
    """The share of a subset that goes to the costly and the nearly failing batches."""
    critical_batches: float = 8.0
    """A batch's importance falls by a factor of e with so many ranks from the nearest failure."""
    remembered_plans: int = 4
    """A batch counts as costly or nearly failing if it was so for one of the latest plans."""
    near_failures: int = 10
    """So many runs with the least slack set the scale on which a near miss counts as part of a
    failure. That reveals failures which are too rare to occur in the sample."""
    safety: float = 1.0
    """The safety margin inside one limit, in standard errors of the search and the verdict."""
    safety_of_many: float = 1.4
    """The same for thirty limits or more, all of which have to hold."""
    caution: float = 1.6
    """The factor on the margins after a finalist has failed, or when time runs out."""
    least_allowance: float = 0.25
    """A safety margin leaves at least this share of what a limit allows."""
    least_gain: float = 0.002
    """The share of the objective that is worth another round. Half of it is worth a longer race."""
    as_close: float = 1.15
    """Among infeasible plans, violations within this factor count as equal."""

    rounds_of_cuts: int = 8
    """The most rounds to approach the limits, to find savings, and to repair. 0 means no cuts."""
    idle_rounds: int = 3
    """The cuts end after so many rounds in a row with no gain."""
    first_sample: float = 1 / 8
    """The sample of the first rounds, as a share of `Budget.decide`."""
    trust: float = 0.6
    """A round takes at most so many times the square root of a pool's staff from any period. The
    first rounds take twice as many."""
    most_growth: float = 0.4
    """A cut asks for at most this share more of the workers who help its limit, or else for two."""
    settled: float = 0.015
    """The first rounds end when one changes the objective by less than this share."""
    binding_gap: float = 0.3
    """A limit on a long-run figure counts as binding if its gap is within this of 0."""
    precision: float = 0.015
    """The sample grows for as long as such a gap has a larger standard error."""
    large_gap: float = 0.5
    """A round is taken back if it raises the mean gap by more. The cut of a limit that was missed
    by more is kept when the sample grows."""
    failure_slope: float = 4.0
    """The logarithm of a share of failing runs falls so many times as fast as that of the waits."""
    slope_memory: float = 0.6
    """The weight that the slopes of earlier rounds keep in the next."""
    slope_minutes: int = 90
    """The time over which a slope is averaged."""
    slope_prior: float = 0.1
    """The weight of a pool's slope over the whole week in that of each period."""
    negligible: float = 0.03
    """A slope under this share of the strongest is noise. No period weighs less in a figure."""
    most_pieces: int = 400
    """Beyond so many periods in the integer program, neighboring ones are joined."""

    sweeps: float = 80.0
    """The batches that annealing spends for each single step or transfer that the space has."""
    most_races: float = 11.0
    """Annealing simulates at most so many times `Budget.race`. A space that needs more gets a much
    shorter and colder run, since it could not recover from a hot one."""
    rounds: int = 12
    """The most rounds of annealing. The whole sample judges the plan that each one ends with."""
    round_batches: int = 150
    """The least work of a round."""
    reheating: float = 1 / 3
    """If the largest sample shows a missed limit, this share of the rounds runs again."""
    starts: int = 2
    """With 2, the first plan that uses the most decisions also gets a first round, if it uses more
    than the best plan. The better end goes on."""
    hot: float = 0.8
    """The first temperature, in steps."""
    cold: float = 0.04
    """The last temperature, in steps. A race also ends once its error is no larger."""
    cost_bias: float = 2.5
    """While annealing, a change in known costs counts so many times extra, up to the temperature.
    Otherwise the search drifts among the many plans with needlessly well-paid workers."""
    penalty: float = 0.1
    """The first price of a unit of violation, as a share of the objective."""
    least_penalty: float = 0.025
    """The price falls to this while the incumbent keeps all limits."""
    most_penalty: float = 1e4
    """It rises to this while the incumbent misses one."""
    penalty_growth: float = 1.1
    """The factor by which it rises or falls after each set of moves."""
    standard_errors: float = 1.3
    """A race ends early once a move has lost or won by so many standard errors."""
    longest_race: int = 8
    """A descent simulates a move on at most so many times `Budget.decide`."""
    double_moves: float = 0.3
    """The share of moves that join two, since one may pay only together with the other."""
    restoring_moves: float = 0.15
    """The share of moves that give one or two decisions their values in the given plan again."""
    draws: int = 8
    """So many moves are drawn for each that is simulated, which is the likeliest to pass."""
    remembered_moves: int = 200
    """That chance is predicted from so many of the latest moves."""
    likely_score: float = 0.3
    """Moves that are predicted to pass by so many standard deviations count as equally likely."""
    descent_races: float = 2.0
    """A descent from a feasible plan simulates at most about so many times `Budget.race`."""
    descents: int = 5
    """The most descents on the largest sample."""

    time_share: float = 0.6
    """The search may use this share of a time limit, and the rest is kept for the verdict. Each
    stage but the last may use this share of the search's remaining time."""
    worth_a_verdict: float = 0.005
    """A plan that is just outside a safety margin is tested first if it saves this share."""
    worth_a_long_verdict: float = 0.02
    """The same for the margin of a limit on every replication, whose verdict takes longer."""
    evidence_per_saving: float = 60.0
    """The verdict on the user's own plan gets 1 + this × its relative saving times the usual
    replications."""
    most_evidence: float = 16.0
    """That verdict gets at most so many times the usual replications."""
