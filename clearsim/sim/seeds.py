"""Derives an independent random number stream for each named random input of a simulation."""

import hashlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

from clearsim.sim.arrays import Floats, Ints


@dataclass(frozen=True)
class Seeds:
    """The randomness of one replication.

    Each source has its own generator, keyed by its name, so that adding a source or changing the
    plan leaves every other source's draws as they were.
    """

    seed: int
    path: tuple[str | int, ...] = ()

    def child(self, *name: str | int) -> "Seeds":
        """Give the seeds of a part of the model, whose names then clash with no other's."""
        return Seeds(self.seed, (*self.path, *name))

    def generator(self, *name: str | int) -> np.random.Generator:
        """A new generator that gives the same numbers whenever it is asked for by this name."""
        named: Any = _Named(repr((self.seed, *self.path, *name)))  # a type that numpy's stubs omit
        return np.random.Generator(np.random.PCG64(named))

    def word(self, *name: str | int) -> int:
        # Returns 64 random bits, which seed a generator in compiled code.
        named = repr((self.seed, *self.path, *name)).encode()
        return int.from_bytes(hashlib.blake2b(named, digest_size=8).digest(), "little")


@dataclass
class _Named(ISpawnableSeedSequence):
    """Derives a generator's initial state from a hash of its name.

    numpy's own `SeedSequence` takes as long to set up as a short run's numbers take to draw.
    """

    name: str
    spawned: int = 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> NDArray[Any]:
        digest = hashlib.shake_128(self.name.encode()).digest(n_words * np.dtype(dtype).itemsize)
        return np.frombuffer(bytearray(digest), dtype)

    def spawn(self, n_children: int) -> list[Self]:
        first, self.spawned = self.spawned, self.spawned + n_children
        return [type(self)(f"{self.name} {child}") for child in range(first, self.spawned)]


def uniform(words: NDArray[np.uint64], source: Ints, counter: Ints) -> Floats:
    """Return a number from 0 to 1 for each pair of a seed `words[source]` and a counter."""
    return np.asarray(mixed(mixed(words)[source] + counter.astype(np.uint64)) * 2.0**-64)


def mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Scramble 64-bit integers with the output function of Steele, Lea and Flood's SplitMix64."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words
