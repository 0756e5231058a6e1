"""pandas DataFrames in place of files. They go through the same reader, so they mean the same."""

import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from gp_sensing.errors import InputError


class Warned:
    """Gives each warning once as Python's own, and keeps it for the report."""

    def __init__(self) -> None:
        self.texts: list[str] = []

    def __call__(self, text: str) -> None:
        if text not in self.texts:
            self.texts.append(text)
            warnings.warn(text, stacklevel=2)


@contextmanager
def as_file(data: Any, options: Mapping[str, Any]) -> Iterator[tuple[list[Path], dict[str, Any]]]:
    """The paths of the data, and the options, with a temporary file for each DataFrame."""
    with tempfile.TemporaryDirectory() as folder:

        def saved(value: Any, name: str) -> Any:
            if isinstance(value, list | tuple):
                return type(value)(saved(each, f"{name}-{k}") for k, each in enumerate(value, 1))
            if not isinstance(value, pd.DataFrame):
                return value
            dated = isinstance(value.index, pd.DatetimeIndex)
            table = value.rename_axis(value.index.name or "time") if dated else value
            named = any(each and each not in table.columns for each in table.index.names)
            table.to_csv(path := Path(folder, name), index=named)
            return path

        paths = saved(data, "DataFrame")
        paths = paths if isinstance(paths, list | tuple) else [paths]
        if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
            raise InputError(f"expected a file, a DataFrame or a list of them, not {data!r:.60}")
        try:
            yield list(map(Path, paths)), {key: saved(each, key) for key, each in options.items()}
        except InputError as error:
            raise InputError(str(error).replace(folder + os.sep, "")) from None
