"""Typed classes for a staffing experiment, which `clearsim.run` takes in place of a file.

There is a class for each map and each distribution of an experiment file, with the same keys and
the same spelling of values. `staffing.pyi` lists them for editors and type checkers.
"""

from clearsim._app.experiment import typed as _typed
from clearsim._app.experiment.keys import Keys as _Keys
from clearsim.scenarios.staffing.model.settings import Model as _Model
from clearsim.sim.drawing.distributions import FAMILIES as _FAMILIES

_KINDS = {
    "Experiment" if kind is _Keys else kind.__name__: kind
    for kind in (*_typed.settings_within(_Keys | _Model), *_FAMILIES.values())
}
globals().update((name, _typed.typed(name, kind, __name__)) for name, kind in _KINDS.items())
Distribution = _typed.Distribution
__all__ = sorted([*_KINDS, "Distribution"])
