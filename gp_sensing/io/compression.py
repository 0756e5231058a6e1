"""Compressed files, and archives of one file, known by their first bytes."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

from gp_sensing.errors import InputError
from gp_sensing.io.bags.records import zstd

ZIP = b"PK\x03\x04"
BESIDE = re.compile(r"(?i)\.|readme|licen[cs]e")  # names in an archive that are not its contents


def opened(data: bytes) -> Any:
    """A file object for what is packed in `data`; None if it is not packed, or is a workbook."""
    packed = io.BytesIO(data)
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=packed)
    if re.match(rb"BZh\d1AY&SY", data):
        return bz2.BZ2File(packed)
    if data.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(packed)
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        try:
            return zstd().ZstdFile(packed)
        except ImportError:
            raise InputError("unpack it, or run: python3 -m pip install backports.zstd") from None
    if data[257:263] in (b"ustar\0", b"ustar "):
        tar = tarfile.TarFile(fileobj=packed)
        return tar.extractfile(_only([member.name for member in tar if member.isfile()]))
    if data.startswith(ZIP) and zipfile.is_zipfile(packed):
        archive = zipfile.ZipFile(packed)
        if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return archive.open(_only([n for n in archive.namelist() if not n.endswith("/")]))
    return None


def _only(names: Sequence[str]) -> str:
    files = [name for name in names if not BESIDE.match(PurePosixPath(name).name)]
    if len(files) != 1:
        listed = ", ".join(map(repr, files))
        raise InputError(f"it holds {len(files)} files ({listed:.200}); unpack those that you want")
    return files[0]
