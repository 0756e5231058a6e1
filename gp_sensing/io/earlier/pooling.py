"""Samples in a bounded number of rows, and the checksums that tell surveys apart."""

import hashlib
from pathlib import Path

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.mapping.preprocessing import Preprocessed

TRIED_ON = 50_000  # rows on which the size of the cells is first sought
GROWTH = 1.1  # of the cells' side, from one try to the next
HASHED = 1 << 20  # bytes at each end of a file


def sound_rows(preprocessed: Preprocessed) -> Array:
    """Rows of x, y, value and a count of 1, for the readings that a map would use."""
    used = np.isfinite(preprocessed.z)
    values = preprocessed.warp.inverse(preprocessed.typical[used])
    return np.column_stack([preprocessed.X[used, :2], values, np.ones(len(values))])


def pooled(rows: Array, most: int) -> Array:
    """Rows of x, y, value and count, averaged in square cells as small as `most` rows allow."""
    if len(rows) <= most:
        return rows
    places = rows[:, :2] - rows[:, :2].min(axis=0)
    side = (places.max() or 1.0) / (4 * most)
    for some in places[:: len(rows) // TRIED_ON + 1], places:
        while len(np.unique(_cells(some, side))) > most:
            side *= GROWTH
    groups = np.unique(_cells(places, side), return_inverse=True)[1]
    counts = np.bincount(groups, rows[:, 3])
    means = (np.bincount(groups, column * rows[:, 3]) / counts for column in rows.T[:3])
    return np.column_stack([*means, counts])


def _cells(places: Array, side: float) -> Array:
    return (places // side).astype(np.int64) @ [1 << 32, 1]


def checksum(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def file_checksum(path: Path) -> str:
    """Of a log or a bag, wherever it has been copied to. It reads only the ends of large files."""
    parts = []
    try:
        for each in sorted(path.iterdir()) if path.is_dir() else [path]:
            if each.is_file():
                with each.open("rb") as file:
                    parts += [str(size := each.stat().st_size).encode(), file.read(HASHED)]
                    file.seek(max(size - HASHED, 0))
                    parts.append(file.read(HASHED))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return checksum(*parts)
