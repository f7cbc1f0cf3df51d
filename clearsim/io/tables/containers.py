"""Take a table's file out of the archive that it came in."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from typing import IO, Any

from clearsim.io.errors import InputError, listed
from clearsim.io.inputs import MAX_FILE_BYTES, InputFile

_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ\x00": lzma}
_STREAMS |= {b"BZh%d1AY" % level: bz2 for level in range(1, 10)}
ZIP = b"PK\x03\x04"


def unpacked(file: InputFile, member: str | None) -> tuple[InputFile, bool]:
    """Give the file inside, and whether `member` was used to choose it. A workbook stays whole."""
    content = io.BytesIO(file.content)
    try:
        for mark, module in _STREAMS.items():
            if file.content.startswith(mark):
                return _read(file, module.open(content)), False
        if not file.content.startswith(ZIP):
            return file, False
        archive = zipfile.ZipFile(content)
        if "[Content_Types].xml" in archive.namelist():
            return file, False
        names = _members(file, archive)
        if len(names) != 1 and member not in names:
            cause = (
                f"it holds {listed(names) or 'no file'}. Choose one: {{file: ..., sheet: NAME}}."
            )
            raise InputError(cause, place=file.name)
        return _read(file, archive.open(member if member in names else names[0])), member in names
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        RuntimeError,
        ValueError,
    ) as error:
        raise InputError(f"cannot unpack it: {error}.", place=file.name) from None


def _members(file: InputFile, archive: zipfile.ZipFile) -> list[str]:
    names = archive.namelist()
    if "mimetype" in names or any(name.endswith(".iwa") for name in names):
        cause = "this is an OpenDocument or Numbers file. Save it as xlsx or CSV."
        raise InputError(cause, place=file.name)
    return [
        name
        for name in names
        if not name.endswith("/") and not name.rpartition("/")[2].startswith(".")
    ]


def _read(file: InputFile, stream: IO[bytes]) -> InputFile:
    if len(content := stream.read(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
        raise InputError("it unpacks to more than the limit of 1 GiB.", place=file.name)
    return InputFile(file.name, content)
