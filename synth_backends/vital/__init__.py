"""Vital, on its own engine."""

from synth_backends.vital.synth import Vital

__all__ = ["Vital"]
