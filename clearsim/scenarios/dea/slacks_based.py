"""Tone's slacks-based measure (2001) and super-efficiency (2002) for data envelopment analysis.

The score is (1 - the mean share of the inputs saved) / (1 + the mean share by which the outputs
grow). Multiplying every variable by t, the reciprocal of that divisor, makes the program linear.
"""

import numpy as np

from clearsim.scenarios.dea import envelope
from clearsim.scenarios.dea.envelope import Projection, Scores, padded, snapped
from clearsim.scenarios.dea.programs import Optima, Programs
from clearsim.scenarios.dea.technology import Technology
from clearsim.sim.arrays import Floats, Ints

# An output of 0 cannot be a divisor, so this share of the column's least positive value replaces
# it. Tone asks for a small number, so that making none of an output is penalized.
_STAND_IN_SHARE = 0.1


def shares(technology: Technology) -> Floats:
    """Give, for each unit, what a slack of 1 adds to the mean share of its inputs or outputs."""
    amounts, is_input = abs(technology.net), technology.is_input
    least = np.where(amounts > 0, amounts, np.inf).min(axis=0)
    divisors = np.where(amounts > 0, amounts, np.where(is_input, np.inf, _STAND_IN_SHARE * least))
    counts = np.where(is_input, (is_input & ~technology.is_fixed).sum(), (~is_input).sum())
    return np.asarray(~technology.is_fixed / divisors / counts)


def measure(technology: Technology) -> tuple[Scores, Projection]:
    """Score every unit. The slacks that give the score are those of its target."""
    units, net = np.arange(len(technology)), technology.net
    scores, found = _solve(technology, units, leave_out=False)
    slacks = envelope.clean_slacks(technology, net, net, found.unit_variables[:, : net.shape[1]])
    peers = envelope.clean_peers(technology, net, found, units)
    return scores, Projection(found.status, net, slacks, peers, found.weights)


def super_efficiency(technology: Technology, units: Ints) -> Scores:
    """Score efficient units by how much worse they must get for the others to match them."""
    return _solve(technology, units, leave_out=True)[0]


def _solve(technology: Technology, units: Ints, *, leave_out: bool) -> tuple[Scores, Optima]:
    """Solve each unit's program. Beside the peers' weights, its variables are the changes that the
    score counts, the slacks that it does not, and t. `leave_out` gives super-efficiency."""
    measured, slack_shares = technology.net[units], shares(technology)[units]
    count, width = measured.shape
    # The equations are one for each column, one for the sum of the peers' weights, and last one
    # that sets t times the score's divisor to 1. With `leave_out`, a change makes the unit worse.
    sign = -1 if leave_out else 1
    may_change = (slack_shares > 0) & (measured != 0) if leave_out else np.ones_like(measured)
    slacks = padded(envelope.slack_columns(technology, count))
    changes = sign * slacks[:, :width] * may_change[:, :, None]
    changes[:, :, -1] = sign * slack_shares * may_change * ~technology.is_input
    t = padded(-padded(measured, technology.weight_sum), 1)[:, None]
    per_unit = np.hstack([changes, slacks if leave_out else slacks[:, width:], t])
    costs = np.zeros(per_unit.shape[:2])
    costs[:, :width], costs[:, -1] = -sign * slack_shares * technology.is_input, 1
    found = Programs(
        padded(envelope.activities(technology, technology.net)),
        per_unit,
        costs,
        padded(np.zeros((count, width + 1)), 1),
        padded(envelope.scales(technology, measured), 1),
        units if leave_out else np.full(count, -1),
    ).solve()
    score = snapped(np.maximum((costs * found.unit_variables).sum(axis=1), 0))
    t_value = found.unit_variables[:, -1:]
    unscaled = found.unit_variables / t_value
    found = found._replace(unit_variables=unscaled, weights=found.weights / t_value)
    points = measured - sign * found.unit_variables[:, :width]
    multipliers, intercept = abs(found.duals[:, :width]), found.duals[:, width] + 0.0
    scale = found.weights.sum(axis=1)
    return Scores(found.status, score, points, multipliers, intercept, scale), found
