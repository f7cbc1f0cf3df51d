"""What a cluster's workers run. It needs no file of the client's."""

import io
import pickle
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.experiment.prepare import reopen
from clearsim._app.experiment.snapshot import Snapshot
from clearsim._app.results.folder import Folder
from clearsim._app.running.points import run_point
from clearsim._app.running.simulator import Observed, Simulator, observe
from clearsim._version import __version__, code_digest
from clearsim.io import notes
from clearsim.io.inputs import InputFile
from clearsim.optimizers.problem import Block, Lead
from clearsim.optimizers.verdict import Evidence


def fingerprint() -> str:
    return f"{__version__} (code {code_digest()})"


def pack(work: Callable[..., object], *arguments: object) -> tuple[bytes, dict[str, bytes]]:
    """A call, and by digest the input files in it, which many calls can then share."""
    contents: dict[str, bytes] = {}

    class Packer(pickle.Pickler):
        def persistent_id(self, value: object) -> tuple[str, str] | None:
            if not isinstance(value, InputFile):
                return None
            contents[value.digest] = value.content
            return value.name, value.digest

    stream = io.BytesIO()
    Packer(stream).dump((work, arguments))
    return stream.getvalue(), contents


def serve(call: bytes, contents: Mapping[str, bytes]) -> bytes:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, named: tuple[str, str]) -> InputFile:
            return InputFile(named[0], bytes(contents[named[1]]))

    work, arguments = Unpacker(io.BytesIO(call)).load()
    return pickle.dumps(work(*arguments))


def point_files(
    snapshot: Snapshot, digest: str, neighbor: Lead | None
) -> tuple[str, dict[str, bytes]]:
    """The cause if the point failed, or else its folder's files by name."""
    with tempfile.TemporaryDirectory() as scratch:
        if cause := run_point(snapshot, digest, Folder(Path(scratch), is_point=True), 1, neighbor):
            return cause, {}
        return "", {path.name: path.read_bytes() for path in Path(scratch).glob("[!.]*")}


def outcomes(snapshot: Snapshot, digest: str, plan: Any, numbers: range) -> list[Observed]:
    experiment = _opened(_Named(digest, snapshot))[0]
    return [observe(experiment, plan, number) for number in numbers]


def evidence(snapshot: Snapshot, digest: str, plans: list[Any], block: Block) -> list[Evidence]:
    return _opened(_Named(digest, snapshot))[1].run(plans, block)


@dataclass(frozen=True)
class _Named:
    digest: str
    snapshot: Snapshot = field(compare=False)


@lru_cache(maxsize=1)
def _opened(named: _Named) -> tuple[Experiment, Simulator]:
    """A search sends one experiment again and again, and its sample paths are worth keeping."""
    with notes.collecting():  # the client has given them
        experiment = reopen(named.snapshot, named.digest)
    return experiment, Simulator(experiment)
