"""Plan a network of stations against deadlines (Kekre, Secomandi, Sönmez and West, 2009)."""

from typing import TYPE_CHECKING

from clearsim._lazy import lazily

if TYPE_CHECKING:
    from clearsim.scenarios.staffing.scenario import Staffing
else:  # fitting a log needs no compiler
    __getattr__ = lazily(__name__, {"scenario": "Staffing"})

__all__ = ["Staffing"]
