"""The sketch of `dx7`: operators on whole ratios, and bands of noise from those left over."""

from models.training.sketches.base import Sketch
from models.training.sketches.dx7.layouts import LAYOUTS
from models.training.sketches.dx7.power import power
from models.training.sketches.dx7.wiring import wiring_of

DX7 = Sketch([*map(wiring_of, LAYOUTS)], power)
