"""Pickles calls for a dask cluster (`pack`), and runs them on its workers (`serve`)."""

import io
import multiprocessing
import pickle
import tempfile
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor
from pathlib import Path

from clearsim._app.experiment.snapshot import Snapshot
from clearsim._app.results.folder import Folder
from clearsim._app.running.points import run_point
from clearsim._app.running.processes import ATTEMPTS, processes
from clearsim._version import __version__, code_digest
from clearsim.io.inputs import InputFile
from clearsim.optimizers.problem import Params

_thread_state = threading.local()  # the child process of each of a worker's threads


def fingerprint() -> str:
    return f"{__version__} (code {code_digest()})"


def pack(work: Callable[..., object], *arguments: object) -> tuple[bytes, dict[str, bytes]]:
    """Pickle a call. Its input files are returned apart, by hash, so that calls can share them."""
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


def serve_in_child(call: bytes, contents: Mapping[str, bytes]) -> bytes:
    """Run a plug-in's work in a process of its own.

    salabim and the global `random` have one state for the whole process. A dask worker runs tasks
    on several threads and draws from `random` itself, so results there would not be reproducible.
    """
    multiprocessing.current_process().daemon = False  # a daemon may have no children
    files = {digest: bytes(content) for digest, content in contents.items()}
    for _ in range(ATTEMPTS):
        child = _thread_state.child = getattr(_thread_state, "child", None) or processes(1)
        try:
            return bytes(child.submit(serve, call, files).result())
        except BrokenExecutor:
            _thread_state.child = None
    raise BrokenExecutor


def point_files(
    snapshot: Snapshot, digest: str, neighbor: Params | None
) -> tuple[str, dict[str, bytes]]:
    """Run one experiment of a sweep. Return why it failed, or else its result files by name."""
    with tempfile.TemporaryDirectory() as scratch:
        if cause := run_point(snapshot, digest, Folder(Path(scratch), is_point=True), 1, neighbor):
            return cause, {}
        return "", {path.name: path.read_bytes() for path in Path(scratch).glob("[!.]*")}
