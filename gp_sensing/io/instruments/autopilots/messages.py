"""What the logs of autopilots share: messages of many types, whose fields become channels."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.instruments.source import Source
from gp_sensing.io.instruments.streams import joined
from gp_sensing.io.tables.table import Table
from gp_sensing.io.time_limit import time_limit

NO_ECHO = np.inf  # stands for a reading that a rangefinder did not truly make


@contextmanager
def parsing(source: Source, kind: str, size: int) -> Iterator[None]:
    """Turns a library's failure on a damaged log into one message, and keeps its chatter back."""
    with open(os.devnull, "w") as nowhere:
        stderr = os.dup(2)  # pymavlink's indexer is C, and writes there
        os.dup2(nowhere.fileno(), 2)
        try:
            with redirect_stdout(nowhere), redirect_stderr(nowhere), time_limit(source.path, size):
                yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{source.path} is {kind}, but damaged: {error!r:.100}") from None
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)


@contextmanager
def on_disk(data: bytes) -> Iterator[str]:
    """The path of a file with these bytes, for a library that reads nothing else."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "log")).write_bytes(data)
        yield str(path)


def channel(message: str, instance: int, field: str) -> str:
    """A channel's name, such as RFND.Dist, or RFND[1].Dist from a second sensor."""
    return f"{message}[{instance}].{field}" if instance else f"{message}.{field}"


def as_table(
    source: Source,
    kind: str,
    track: Array,
    channels: Mapping[str, pd.Series],
    usual: Sequence[str],
) -> Table:
    """The chosen channels along the track. Each is indexed by time, in seconds."""
    if not len(track):
        raise InputError(f"{source.path} is {kind} with no GPS position")
    # A sensor that is not fitted is logged as zeros.
    alive = [name for name, x in channels.items() if np.nan_to_num(x.to_numpy(), posinf=0).any()]
    names, streams = source.chosen(alive, usual), []
    for name in names:
        blind = channels[name] == NO_ECHO
        source.leave_out(blind.sum(), f"readings of {name} with no echo, or outside its limits")
        streams.append(channels[name][~blind].to_frame(name))
    frame = joined(source, track, streams)
    return source.table(frame, kind, names)
