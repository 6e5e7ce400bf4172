"""Finds the notes in a clip, and fits their performance once there is a patch."""

from bridge.notes.curves import curves_error, fit_curves
from bridge.notes.finder import find_notes
from bridge.notes.performance import fit_performance
from bridge.notes.transcription import Transcription

__all__ = ["Transcription", "curves_error", "find_notes", "fit_curves", "fit_performance"]
