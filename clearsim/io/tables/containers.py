"""Decompresses the file of a user's table if its name ends in gz, bz2, xz or zip."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import PurePath
from typing import Any

from clearsim.io.errors import InputError, listed
from clearsim.io.inputs import MAX_FILE_BYTES, InputFile

ZIP = b"PK\x03\x04"  # the first bytes of a zip archive, and so of an xlsx workbook
_CODECS: dict[str, Any] = {".gz": gzip, ".bz2": bz2, ".xz": lzma}


def unpacked(file: InputFile, member: str | None) -> tuple[InputFile, bool]:
    """Decompress the file, and say whether `member` named the file to take from a zip archive."""
    suffix, packed = PurePath(file.name).suffix.lower(), io.BytesIO(file.content)
    if suffix not in (".zip", *_CODECS):
        return file, False
    try:
        if suffix in _CODECS:
            names, stream = [], _CODECS[suffix].open(packed)
        else:
            archive = zipfile.ZipFile(packed)
            # Folders and hidden files are left out.
            names = [it for it in archive.namelist() if it.rpartition("/")[2][:1] not in ("", ".")]
            if len(names) != 1 and member not in names:
                advice = "Choose one: {file: ..., sheet: NAME}"
                raise ValueError(f"it holds {listed(names) or 'no file'}. {advice}")
            stream = archive.open(member if member in names else names[0])
        if len(content := stream.read(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
            raise ValueError("it unpacks to more than the limit of 1 GiB")
    except Exception as error:  # each codec has exceptions of its own
        raise InputError(f"cannot unpack it: {error}.", place=file.name) from None
    return InputFile(file.name, content), member in names
