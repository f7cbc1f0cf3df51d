"""salabim, without its side effects on the caller's random generators and environment."""

import random

import numpy as np

_states = random.getstate(), np.random.get_state()

import salabim  # noqa: E402

random.setstate(_states[0])
np.random.set_state(_states[1])

__all__ = ["private_environment", "salabim"]


class _Unanimated(salabim.Environment):  # type: ignore[misc]
    def an_modelname(self) -> None:
        """salabim draws its logo in the default environment, and fails where there is none."""


def private_environment() -> salabim.Environment:
    """An environment that touches no global state, and needs no greenlet."""
    return _Unanimated(random_seed="", isdefault_env=False, yieldless=False)
