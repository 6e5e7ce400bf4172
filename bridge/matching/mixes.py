"""Finds a clip's notes, and lifts the part that plays them out of a mix."""

from dataclasses import replace

import numpy as np

from bridge.matching.options import MatchOptions
from bridge.measures import mel_db
from bridge.notes import Transcription, find_notes
from bridge.notes.together import find_each
from models.separator.leading_part import leading_part
from synth_backends.core.audio import Audio, db_of

_LEAST_CHANGE_DB = 1.0
_LOUDEST_BACKING_DB = 20.0
_PLAIN_CHANGE_DB, _PLAIN_BACKING_DB = 4.0, (-16.0, -3.0)
"""What makes a clip a mix that the note finder took for one instrument. A louder remainder is
more likely the instrument itself, under wrong notes."""
_MIX = "This clip is a mix of several instruments. The part with the given notes is followed."
_SEPARATED = (
    "The other instruments were taken out first, so the error is against that part and not the"
    " clip. If the clip is one sound, give --whole."
)


def part_and_notes(clip: Audio, options: MatchOptions) -> tuple[Audio, Transcription]:
    """What the patch is to sound like, which is `clip` itself unless the notes are `backed`."""
    if options.sounds_at:
        given = options.pitches, options.hold_s, options.estimator
        return clip, find_each(clip, options.sounds_at, *given)
    found = _notes_of(clip, options)
    part = None if options.whole else _part_of(clip, found, bool(options.notes or options.pitches))
    if part is None:
        return clip, replace(found, backed=False, remarks=_other_remarks(found))
    alone = _notes_of(part, options)
    remarks = (found.remarks[0] if found.backed else _MIX, _SEPARATED, *_other_remarks(alone))
    return part, replace(alone, backed=True, remarks=remarks, faint_onsets=())


def _notes_of(clip: Audio, options: MatchOptions) -> Transcription:
    return find_notes(
        clip,
        pitches=options.pitches,
        notes=options.notes,
        single=options.single,
        hold_s=options.hold_s,
        estimator=options.estimator,
    )


def _other_remarks(found: Transcription) -> tuple[str, ...]:
    """The first remark on a mix says that it is one."""
    return found.remarks[found.backed :]


def _part_of(clip: Audio, found: Transcription, given: bool) -> Audio | None:
    """None if there is next to nothing to take out, or next to nothing would be left."""
    if not (found.excerpts[0].pitched and (found.backed or given)):
        return None
    part = leading_part(clip, found.notes, found.tune_cents)
    kept, rest = (np.linalg.norm(x.astype(float)) for x in (part.mono, clip.mono - part.mono))
    backing_db = db_of(float(rest / kept)) if kept else np.inf
    if found.backed:
        is_mix = backing_db < _LOUDEST_BACKING_DB and mel_db(part, clip) > _LEAST_CHANGE_DB
    else:
        least, most = _PLAIN_BACKING_DB
        is_mix = least < backing_db < most and mel_db(part, clip) > _PLAIN_CHANGE_DB
    return part if is_mix else None
