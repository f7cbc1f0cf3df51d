"""Named sources of random numbers."""

import hashlib
from dataclasses import dataclass

import numpy as np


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
        digest = hashlib.blake2b(repr((*self.path, *name)).encode(), digest_size=16).digest()
        key = tuple(np.frombuffer(digest, "<u4").tolist())
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def word(self, *name: str | int) -> int:
        # 64 random bits, for a generator in compiled code.
        named = repr((self.seed, *self.path, *name)).encode()
        return int.from_bytes(hashlib.blake2b(named, digest_size=8).digest(), "little")
