"""Finds the notes in a clip, and fits their performance once there is a patch."""

from bridge.notes.finder import find_notes
from bridge.notes.transcription import Transcription

__all__ = ["Transcription", "find_notes"]
