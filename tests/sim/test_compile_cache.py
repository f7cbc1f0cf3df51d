"""Compiled code on disk is never stale, and damage to it does no harm."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from support import ROOT

ENTRY = """
from clearsim.sim.helper import value
from clearsim.sim.jit import compiled

@compiled
def entry():
    return value()
"""
HELPER = "from clearsim.sim.jit import inlined\n@inlined\ndef value():\n    return {}\n"


def answer():
    code = "from clearsim.sim.entry import entry; print(entry())"
    own = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=own)
    return done.stdout.strip() or done.stderr


def test_a_changed_helper_and_a_cut_cache_file_are_compiled_anew():
    shutil.copytree(ROOT / "clearsim", "clearsim", ignore=shutil.ignore_patterns("__pycache__"))
    Path("clearsim/sim/entry.py").write_text(ENTRY)
    for value in ("1", "22"):
        Path("clearsim/sim/helper.py").write_text(HELPER.format(value))
        assert answer() == value
    (cached,) = Path().rglob("*.nbc")
    cached.write_bytes(cached.read_bytes()[:99])
    assert answer() == "22"
