"""What the toolpaths ask of any machine that draws its layers with a beam."""

from abc import abstractmethod
from typing import NamedTuple

from .model import Amount, Model, Parameters


class Speeds(NamedTuple):
    contour: Amount
    hatch: Amount
    fill: Amount


class Pen(NamedTuple):
    """How a zone is drawn, in layers of one thickness."""

    scan: str
    hatch_spacing: float
    fill_spacing: float | None  # None where skins are drawn like the rest
    speeds: Speeds
    insets: tuple[float, ...]  # of contours, hatches and fills, from the outline
    vector_delay: float
    rotation: float | None = None  # of a raster with each layer; None for x and y in turn
    stripe_width: float = 0.0


class BeamModel(Model):
    @abstractmethod
    def pen(self, thickness: float, parameters: Parameters) -> Pen: ...

    @abstractmethod
    def layer_columns(self, parameters: Parameters, slow: bool) -> dict[str, float]:
        """What the sheet beside a file says of a layer, beyond its scans: names with their units."""
