"""Staff and schedule deadline-driven operations by simulation.

The public API is the names in `__all__` here, and in `clearsim.sim`, `clearsim.optimizers`,
`clearsim.io`, `clearsim.scenarios`, `clearsim.staffing` and `clearsim.testing`. Everything else may
move.
"""

import random

import lazy_loader

_import, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    state = random.getstate()  # Importing rich draws numbers from the user's global generator.
    found = _import(name)
    random.setstate(state)
    return found
