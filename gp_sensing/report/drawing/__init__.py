"""Figures as plain values, which a page draws with Plotly, and a picture with Matplotlib."""

from gp_sensing.report.drawing.figures import (
    Chart,
    Dots,
    Figure,
    Mark,
    Palette,
    Plane,
    Raster,
    Scene,
    Section,
    colour_of,
    joined,
)
from gp_sensing.report.drawing.pictures import save_picture

__all__ = [
    "Chart",
    "Dots",
    "Figure",
    "Mark",
    "Palette",
    "Plane",
    "Raster",
    "Scene",
    "Section",
    "colour_of",
    "joined",
    "save_picture",
]
