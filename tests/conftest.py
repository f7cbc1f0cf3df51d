import gc
import signal
from contextlib import suppress

import pytest
from hypothesis import settings

import clearsim.sim.engines.salabim_import  # noqa: F401  (it makes the clinic's salabim quick here too)

# A shell's background job ignores Ctrl-C, and so would the runs that the tests interrupt.
with suppress(ValueError):
    signal.signal(signal.SIGINT, signal.default_int_handler)

# The libraries' own objects never die, and looking through them again and again takes time.
gc.freeze()
gc.set_threshold(20_000)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
