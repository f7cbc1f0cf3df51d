"""Caches a search's simulation results on disk, so that an interrupted search can resume."""

import base64
import hashlib
import json
import zlib
from collections.abc import Iterable
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from clearsim.optimizers.shares import Shares
from clearsim.optimizers.verdict import Evidence
from clearsim.sim.arrays import Floats

# Tallies are arrays, such as the queue by hour, that show a search when in the week work waits.
# They are noisy and would take up most of the file, so they are rounded to this many bits.
_TALLY_BITS = 5


class SimulationCache:
    """A file with one line for each batch of replications: its key, exact figures and tallies.

    Successive batches repeat the metrics' names and often the counts of arrivals, so each line's
    figures are compressed with those of the line before as zlib's preset dictionary.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._previous = file, b""
        self._entries: dict[str, Evidence] = {}
        file.seek(0)
        valid_bytes = 0
        for line in file:
            try:
                self._read(*json.loads(line if line.endswith(b"\n") else b""))
            except (ValueError, TypeError, zlib.error):  # cut short by a kill or a full disk
                break
            valid_bytes += len(line)
        file.truncate(valid_bytes)

    def get(self, key: str, /) -> Evidence | None:
        return self._entries.get(_hashed(key))

    def __setitem__(self, key: str, value: Evidence, /) -> None:
        tallies = {name: _rounded(tally) for name, tally in value.tallies.items()}
        self._entries[_hashed(key)] = replace(value, tallies=tallies)
        service = {name: shares.sums for name, shares in value.service.items()}
        shapes = [{n: it.shape for n, it in of.items()} for of in (value.metrics, service, tallies)]
        figures = json.dumps([value.is_exact, *shapes]).encode() + b"\n"
        figures += _to_bytes([*value.metrics.values(), *service.values()])
        packed = _compressed(figures, self._previous), _compressed(_to_bytes(tallies.values()))
        self._previous = figures
        self._file.write(json.dumps([_hashed(key), *packed]).encode() + b"\n")
        self._file.flush()

    def _read(self, key: str, packed_figures: str, packed_tallies: str) -> None:
        figures = _decompressed(packed_figures, self._previous)
        header, _, exact = figures.partition(b"\n")
        is_exact, *shapes = json.loads(header)
        numbers = np.append(_from_bytes(exact), _from_bytes(_decompressed(packed_tallies)))
        metrics, sums, tallies = groups = [dict[str, Floats]() for _ in shapes]
        for group, shape_by_name in zip(groups, shapes, strict=True):
            for name, shape in shape_by_name.items():
                own, numbers = np.split(numbers, [int(np.prod(shape))])
                group[name] = own.reshape(shape)
        service = {name: Shares(len(Evidence(metrics)), it) for name, it in sums.items()}
        self._entries[key], self._previous = Evidence(metrics, is_exact, service, tallies), figures


def _rounded(values: Floats) -> Floats:
    fraction, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.rint(fraction * 2**_TALLY_BITS), exponent - _TALLY_BITS))


def _to_bytes(arrays: Iterable[Floats]) -> bytes:
    """List the first byte of every number, then the second and so on, which compresses better."""
    numbers = np.concatenate([np.empty(0), *map(np.ravel, arrays)])
    return numbers.view(np.uint8).reshape(-1, 8).T.tobytes()


def _from_bytes(data: bytes) -> Floats:
    return np.frombuffer(np.frombuffer(data, np.uint8).reshape(8, -1).T.tobytes())


def _compressed(data: bytes, dictionary: bytes = b"") -> str:
    packer = zlib.compressobj(level=4, zdict=dictionary)
    return base64.b64encode(packer.compress(data) + packer.flush()).decode()


def _decompressed(text: str, dictionary: bytes = b"") -> bytes:
    return zlib.decompressobj(zdict=dictionary).decompress(base64.b64decode(text))


def _hashed(key: str) -> str:
    return hashlib.blake2b(key.encode(), digest_size=12).hexdigest()
