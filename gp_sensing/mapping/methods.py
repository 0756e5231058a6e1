"""Models by the names that `gp-sensing map --method` takes, sized for their data."""

from dataclasses import dataclass

from gp_sensing.errors import InputError
from gp_sensing.geometry.shore import Shore
from gp_sensing.gp.models.base import GaussianProcess
from gp_sensing.gp.models.blocked import FEW_INPUTS, CommitteeGP, LocalGP
from gp_sensing.gp.models.committee import FUSION_RULES
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.lma import LMA, PIC
from gp_sensing.gp.models.neighbours import NeighbourGP
from gp_sensing.gp.models.sparse import FITC, ICF, PITC, SSGP
from gp_sensing.gp.prior import Prior

# The size options that each method takes.
SIZES = {
    "auto": (),
    "exact": (),
    "neighbours": (),
    "fitc": ("support",),
    "pitc": ("support", "blocks"),
    "pic": ("support", "blocks"),
    "lma": ("support", "blocks", "order"),
    "icf": ("support",),
    "ssgp": ("support",),
    "local": ("blocks",),
    "gprf": ("blocks",),
} | dict.fromkeys(FUSION_RULES, ("blocks",))
METHODS = tuple(SIZES)
MAX_SIDE = 20_000  # the most rows of a dense matrix
MAX_FACTOR_ENTRIES = 1_000_000_000


@dataclass(frozen=True)
class Method:
    """A named GP method and its sizes. `settled` derives sizes that are None from the data."""

    name: str = "auto"
    support: int | None = None
    blocks: int | None = None
    order: int | None = None

    def __str__(self) -> str:
        return ", ".join([self.name, *(f"{key} {getattr(self, key)}" for key in SIZES[self.name])])

    def settled(self, samples: int, inputs: int, land: Shore | None = None) -> "Method":
        for key, least in ("support", 1), ("blocks", 1), ("order", 0):
            if (value := getattr(self, key)) is not None and key not in SIZES[self.name]:
                raise InputError(f"--{key} does not apply to --method {self.name}")
            if value is not None and value < least:
                raise InputError(f"--{key} must be at least {least}, not {value}")
        # Neighbours say less, and are slower to find, in many dimensions.
        planar, name = inputs <= FEW_INPUTS, self.name
        if name == "auto":
            name = "neighbours" if planar else "lma"
            name = "exact" if samples <= (1500 if planar else 5000) and not land else name
        support = self.support or (1024 if planar else 2048)
        if name == "icf" and not self.support:
            support = min(support, MAX_FACTOR_ENTRIES // 10 // samples)
        blocks = min(
            self.blocks or -(-samples // (250 if name in (*FUSION_RULES, "gprf") else 500)), samples
        )
        order = min(1 if self.order is None else self.order, blocks - 1)
        sizes = {
            "support": support if name == "ssgp" else min(support, samples),
            "blocks": blocks,
            "order": order,
        }
        chosen = Method(name, **{key: sizes[key] for key in SIZES[name]})
        side = (
            samples
            if name == "exact"
            else samples // (chosen.blocks or samples) * (1 + (chosen.order or 0))
        )
        if (side := max(side, chosen.support or 0)) > MAX_SIDE:
            raise InputError(f"{chosen} needs a matrix of side {side:,}; the limit is {MAX_SIDE:,}")
        if name == "icf" and support * samples > MAX_FACTOR_ENTRIES:
            raise InputError(f"{chosen} needs over {MAX_FACTOR_ENTRIES:,} numbers; lower --support")
        return chosen

    def model(self, prior: Prior, land: Shore | None = None) -> GaussianProcess:
        """Only `neighbours` can keep the field from crossing `land`."""
        support, blocks, order = self.support or 1, self.blocks or 1, self.order or 0
        rule = "bcm" if self.name == "gprf" else self.name  # Moore and Russell, section 3.2
        return {
            "exact": lambda: ExactGP(prior),
            "neighbours": lambda: NeighbourGP(prior, shore=land),
            "fitc": lambda: FITC(prior, support=support),
            "pitc": lambda: PITC(prior, support=support, blocks=blocks),
            "pic": lambda: PIC(prior, support=support, blocks=blocks),
            "lma": lambda: LMA(prior, support=support, blocks=blocks, order=order),
            "icf": lambda: ICF(prior, rank=support),
            "ssgp": lambda: SSGP(prior, frequencies=-(-support // 2)),
            "local": lambda: LocalGP(prior, blocks=blocks),
        }.get(self.name, lambda: CommitteeGP(prior, blocks=blocks, rule=rule, voters=9))()
