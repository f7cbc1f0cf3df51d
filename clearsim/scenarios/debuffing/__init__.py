"""The `debuffing` scenario: on which night each bank empties its buffers of account changes.

A bank *debuffs* once before the year ends, which makes a peak of statements to print that night. A
night *overruns* if its statements are not all printed in time. "The paper" and the numbered
equations in this package are Peffer, Rijvordt and Telgen's "Emptying Current-Account Buffers".
"""

from clearsim.scenarios.debuffing.scenario import Debuffing

__all__ = ["Debuffing"]
