"""Caches a search's simulation results on disk, one line for each batch, so that it can resume."""

import base64
import hashlib
import json
import zlib
from typing import Any, BinaryIO

import numpy as np

from clearsim.optimizers.shares import Shares
from clearsim.optimizers.verdict import Evidence
from clearsim.sim.arrays import Floats


class SimulationCache:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._entries: dict[str, Evidence] = {}
        file.seek(0)
        whole = 0
        for line in file:
            try:
                key, *fields = json.loads(line if line.endswith(b"\n") else b"")
                self._entries[key] = _evidence(*fields)
            except (ValueError, TypeError, zlib.error):  # cut short by a kill or a full disk
                break
            whole += len(line)
        file.truncate(whole)

    def get(self, key: str, /) -> Evidence | None:
        return self._entries.get(_short(key))

    def __setitem__(self, key: str, value: Evidence, /) -> None:
        self._entries[_short(key)] = value
        metrics = {name: column.tolist() for name, column in value.metrics.items()}
        service = {name: _packed(shares.sums) for name, shares in value.service.items()}
        tallies = {name: _packed(tally) for name, tally in value.tallies.items()}
        line = json.dumps([_short(key), metrics, value.is_exact, service, tallies])
        self._file.write(line.encode() + b"\n")
        self._file.flush()


def _packed(array: Floats) -> str:
    return base64.b64encode(zlib.compress(np.asarray(array, float).tobytes(), level=1)).decode()


def _unpacked(text: str) -> Floats:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)))


def _evidence(
    metrics: dict[str, Any], is_exact: bool, service: dict[str, str], tallies: dict[str, str]
) -> Evidence:
    count = len(next(iter(metrics.values())))
    return Evidence(
        {name: np.array(column) for name, column in metrics.items()},
        is_exact,
        {name: Shares(count, _unpacked(text).reshape(5, -1)) for name, text in service.items()},
        {name: _unpacked(text) for name, text in tallies.items()},
    )


def _short(key: str) -> str:
    return hashlib.blake2b(key.encode(), digest_size=12).hexdigest()
