"""What a search keeps on disk to resume from: the evidence of its simulations, a line a block."""

import base64
import hashlib
import json
import zlib
from typing import Any, BinaryIO

import numpy as np

from clearsim.optimizers.shares import Shares
from clearsim.optimizers.verdict import Evidence


class Ledger:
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
        service = {
            name: base64.b64encode(zlib.compress(shares.sums.tobytes(), 1)).decode()
            for name, shares in value.service.items()
        }
        self._file.write(
            json.dumps([_short(key), metrics, value.is_exact, service]).encode() + b"\n"
        )
        self._file.flush()


def _evidence(metrics: dict[str, Any], is_exact: bool, service: dict[str, str]) -> Evidence:
    count = len(next(iter(metrics.values())))
    sums = {
        name: np.frombuffer(zlib.decompress(base64.b64decode(packed)))
        for name, packed in service.items()
    }
    shares = {name: Shares(count, flat.reshape(5, -1)) for name, flat in sums.items()}
    return Evidence({name: np.array(column) for name, column in metrics.items()}, is_exact, shares)


def _short(key: str) -> str:
    return hashlib.blake2b(key.encode(), digest_size=12).hexdigest()
