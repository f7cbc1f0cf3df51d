"""Identifies this copy of clearsim, by its version and by a hash of its source."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.2.0"


@cache
def code_digest(package: str = "") -> str:
    """Hash the source of clearsim or of one of its packages: two copies of a version may differ."""
    root, digest = Path(__file__).parent / package, hashlib.sha256()
    for source in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        if not source.startswith("_examples/"):
            digest.update((root / source).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]
