"""Any patch as samples across the keyboard, for SFZ and for engines that cannot stream."""

from synth_backends.multisample.sampler import sample_patch
from synth_backends.multisample.zones import Multisample, Release, Zone

__all__ = ["Multisample", "Release", "Zone", "sample_patch"]
