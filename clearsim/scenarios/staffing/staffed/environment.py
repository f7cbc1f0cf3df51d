"""Creates and closes the salabim environment for one replication of a user's own process."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import numpy as np

from clearsim.io.errors import InputError
from clearsim.sim.engines.salabim_import import salabim

# salabim's default environment and its random numbers belong to the whole Python process.
_ONE_AT_A_TIME = threading.RLock()
_ADVICE = "clearsim runs it, so that the pools follow the roster."


class Environment(salabim.Environment):  # type: ignore[misc]
    """An environment whose clock only clearsim may advance."""

    def run(self, *args: object, **kwargs: object) -> NoReturn:
        raise InputError(f"the process runs the environment. Leave that call out: {_ADVICE}")

    def advance(self, minute: float) -> None:
        """Run until just before the events of this minute."""
        if salabim.default_env() is not self:
            raise InputError(f"the process makes an Environment. Use floor.env: {_ADVICE}")
        super().run(till=minute, priority=-np.inf)
        if self.now() < minute:
            raise InputError(
                f"the process ends the run at minute {self.now():g}, by activating main. Let the "
                "arrivals stop at floor.end instead, and give the length as weeks or days."
            )

    def close(self) -> None:
        """Free what the garbage collector cannot. Only a yieldless environment has any of that."""


class YieldlessEnvironment(Environment):
    """Runs components as greenlets. Paused ones keep the model in memory, so `close` ends them."""

    def setup(self) -> None:
        self._paused: set[Any] = set()

    def step(self) -> None:
        super().step()
        greenlet = getattr(self.current_component(), "_glet", None)
        if greenlet:
            self._paused.add(greenlet)
        else:
            self._paused.discard(greenlet)

    def close(self) -> None:
        while self._paused:
            with suppress(Exception):  # from a `finally` that expects the run to go on
                self._paused.pop().throw()


@contextmanager
def environment(seed: int, is_yieldless: bool) -> Iterator[Environment]:
    """Open an environment, and seed the global generators that salabim's distributions use."""
    kind = YieldlessEnvironment if is_yieldless else Environment
    with _ONE_AT_A_TIME:
        states = random.getstate(), np.random.get_state()
        env = kind(random_seed=seed, yieldless=is_yieldless, time_unit="minutes")
        try:
            yield env
        finally:
            env.close()
            random.setstate(states[0])
            np.random.set_state(states[1])


def needs_yield(error: ValueError) -> bool:
    """Say whether this is how a yieldless environment refuses a process that is a generator."""
    return "may not be a generator" in str(error)
