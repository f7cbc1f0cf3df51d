"""Compiled code on disk is never stale or mistaken for other code, and can check its indexes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

ENTRY = """
from typing import Any, NamedTuple
import numpy as np
from clearsim.sim.helper import value
from clearsim.sim.jit import compiled
from clearsim.sim.pointers import bare

class Table(NamedTuple):
    numbers: Any

@compiled
def entry(arrays, index):
    return bare(arrays).numbers[index] + value()

def read(kind, index=1):
    try:
        return entry(Table(np.arange(3, dtype=kind)), index)
    except IndexError:
        return "outside"
"""
HELPER = "from clearsim.sim.jit import inlined\n@inlined\ndef value():\n    return {}\n"


@pytest.fixture(autouse=True)
def package():
    shutil.copytree(ROOT / "clearsim", "clearsim", ignore=shutil.ignore_patterns("__pycache__"))
    Path("clearsim/sim/entry.py").write_text(ENTRY)
    Path("clearsim/sim/helper.py").write_text(HELPER.format(0))


def answer(calls, **variables):
    code = f"from clearsim.sim.entry import read; print({calls})"
    variables |= {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, env=variables)
    return done.stdout.strip() or done.stderr


def test_a_changed_helper_and_a_cut_cache_file_are_compiled_anew():
    assert answer("read(int)") == "1"
    Path("clearsim/sim/helper.py").write_text(HELPER.format(21))
    assert answer("read(int)") == "22"
    (cached,) = Path().rglob("*.nbc")
    cached.write_bytes(cached.read_bytes()[:99])
    assert answer("read(int)") == "22"


def test_a_kill_between_the_two_writes_never_leaves_another_variant_to_be_loaded():
    assert answer("read(int)") == "1"
    (index,), (code,) = Path().rglob("*.nbi"), Path().rglob("*.nbc")
    whole_numbers = code.read_bytes()
    index.unlink()  # as good as one that another numba wrote
    assert answer("read(float)") == "1.0"
    for written in Path().rglob("*.nbc"):
        written.unlink()
    code.write_bytes(whole_numbers)  # the new index was written, and its code was not
    assert answer("read(float), read(int)") == "1.0 1"


def test_the_checked_mode_refuses_an_index_past_either_end():
    assert answer("read(int)") == "1"  # so the unchecked code is on disk
    calls = "*(read(int, index) for index in (-1, 0, 2, 3))"
    assert answer(calls, NUMBA_BOUNDSCHECK="1") == "outside 0 2 outside"
