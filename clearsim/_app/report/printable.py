"""Makes users' text safe to print in a terminal."""

import re


def printable(text: str) -> str:
    """Replace the control characters, which a terminal would interpret as commands."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)
