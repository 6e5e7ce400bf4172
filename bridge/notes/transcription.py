"""What note finding returns."""

from dataclasses import dataclass

from synth_backends.core.note_analysis import Excerpt
from synth_backends.core.notes import Note


@dataclass(frozen=True, eq=False)
class Transcription:
    """A clip's notes in clip time, and the few excerpts to fit a patch on.

    `excerpt_starts` are the excerpts' offsets in the clip, in seconds. `monophonic`: in this
    phrase each note cuts off the one before. `remarks` are sentences for the user. `separate`: each
    excerpt is a recording of its own, and they make no phrase. `backed`: the clip is a mix, and the
    notes are those of its leading part. `faint_onsets` are the moments at which a phrase may have
    further notes.
    """

    notes: tuple[Note, ...]
    tune_cents: float
    excerpts: tuple[Excerpt, ...]
    excerpt_starts: tuple[float, ...]
    monophonic: bool = False
    remarks: tuple[str, ...] = ()
    separate: bool = False
    backed: bool = False
    faint_onsets: tuple[float, ...] = ()

    @property
    def is_phrase(self) -> bool:
        """More than one note or chord."""
        return not self.separate and len(self.notes) > len(self.excerpts[0].notes)
