"""The error that users are meant to see."""


class InputError(ValueError):
    """A file, option or message that cannot be used. The text names the cause."""
