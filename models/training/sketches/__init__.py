"""Cheap differentiable likenesses of synths, which let an estimator learn from unlabelled sound.

Knobs that are near the right ones say little about FM: the spectrum must be near. A sketch gives
a patch's mel frames straight from its knobs, for a fixed list of algorithms and ratios.
"""

from models.training.sketches.base import Sketch
from models.training.sketches.dx7 import DX7
from models.training.sketches.fm import FM

SKETCHES: dict[str, Sketch] = {"fm": FM, "dx7": DX7}
