"""What the smoother asks of readings, whether their map is known or learned."""

from typing import NamedTuple, Protocol

from gp_sensing.arrays import Array
from gp_sensing.localization.samples import Samples


class Pull(NamedTuple):
    """Terms of the log evidence, and their derivatives by the places of the samples in each."""

    values: Array
    samples: Array  # (terms, n): which samples those are; the last is the one that is scored
    gradient: Array  # (terms, n): by x, plus i times by y
    root: Array  # (terms, any, n), likewise; the information is its transpose times itself


class Terms(Protocol):
    """The log evidence near some places, as a smooth function of them."""

    def value(self, places: Array) -> float: ...

    def pull(self, places: Array) -> Pull: ...


class Evidence(Protocol):
    """The samples of one field. Places are complex, and those of all legs are joined."""

    legs: list[Samples]
    stride: float

    def learn(self, places: Array) -> None:
        """Learn how the readings err, if they were taken at these places."""

    def near(self, places: Array, draws: Array, blur: float) -> Terms:
        """`draws` (samples, any) are likely errors of the places, and `blur` more, in strides."""
