"""The error that users are meant to see."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, option or message that cannot be used. The text names the cause."""


@contextmanager
def blaming(cause: str) -> Iterator[None]:
    """Puts a flag, a key or a file before the text of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{cause}: {error}") from None
