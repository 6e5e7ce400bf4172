"""Everything that is known of a clip before search starts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bridge.matching.mixes import part_and_notes
from bridge.matching.options import MatchOptions
from bridge.notes import Transcription
from bridge.notes.pauses import with_pause
from bridge.search.loss import Target
from synth_backends.analysis.mel import TOP_HZ
from synth_backends.analysis.note import analyse
from synth_backends.analysis.stereo import side_ratio
from synth_backends.core.audio import Audio, engine_rate
from synth_backends.core.note_analysis import Excerpt, NoteAnalysis
from synth_backends.core.notes import Note, strikes_of

LONGEST_EXCERPT_S = 10.0
_PASSAGE_S, _TAIL_S = 6.0, 0.4
_ENOUGH_STRIKES, _SHORTEST_PASSAGE_S = 24, 2.5
"""A quick line shows its instrument in a shorter passage, which is searched the faster."""
_GRID = 2048
"""Cutting at multiples of this keeps the loss on the same frames as the final score."""
_PEAK = 0.5


@dataclass(frozen=True, eq=False)
class Problem:
    """`analyses` and `targets` hold the excerpts: mono, at the engine's rate and at full level.

    Of a mix, `clip` is only the part that is matched.
    """

    clip: Audio
    options: MatchOptions
    transcription: Transcription
    analyses: list[NoteAnalysis]
    clip_gains: tuple[float, ...]
    """From each target's level back to the clip's."""
    passage: Excerpt | None = None
    """A stretch of the phrase, when that is the one target."""
    transpose: int = 0
    """Semitones by which the passage's keys lie above the pitches that were heard."""

    @cached_property
    def targets(self) -> list[Target]:
        """Made on first use, as the rest of a problem needs no kernel."""
        excerpts = [self.passage] if self.passage else [each.excerpt for each in self.analyses]
        return [Target(excerpt, min(TOP_HZ, self.clip.rate / 2)) for excerpt in excerpts]

    @property
    def tune_cents(self) -> float:
        return self.transcription.tune_cents

    @property
    def may_retime(self) -> bool:
        return not (self.transcription.is_phrase or self.options.sounds_at or self.options.notes)


def prepare(clip: Audio, options: MatchOptions) -> Problem:
    clip, found = part_and_notes(clip, options)
    if found.is_phrase:
        found = with_pause(clip, found, estimator=options.estimator, given=bool(options.notes))
    chosen = found.excerpts if found.is_phrase or found.separate else [_whole(clip, found)]
    analyses = [analyse(_working(excerpt)) for excerpt in chosen]
    return Problem(clip, options, found, analyses, tuple(_peak(e) / _PEAK for e in chosen))


def passage_problem(problem: Problem, notes: tuple[Note, ...]) -> Problem:
    """The problem for fitting a passage of the phrase, which has these notes."""
    clip = problem.clip
    # Around the first excerpt, which is the cleanest note.
    earliest = min(problem.transcription.excerpt_starts[0], clip.seconds - _PASSAGE_S)
    first = min((note.start for note in notes if note.start >= earliest - 0.1), default=0.0)
    first = _on_grid(first, clip)
    later = [strike[0].start for strike in strikes_of(notes) if strike[0].start >= first]
    end = (
        max(later[_ENOUGH_STRIKES], first + _SHORTEST_PASSAGE_S)
        if later[_ENOUGH_STRIKES:]
        else np.inf
    )
    audio = clip.cut(first, min(end, first + _PASSAGE_S))
    inside = (note for note in notes if first <= note.start < first + audio.seconds - 0.01)
    shifted = tuple(replace(note, start=note.start - first) for note in inside)
    heard = replace(problem.analyses[0].excerpt, audio=audio, notes=shifted, pause=None)
    return replace(
        problem,
        transcription=replace(problem.transcription, notes=notes),
        clip_gains=(_peak(heard) / _PEAK,),
        passage=_working(heard),
    )


def _on_grid(seconds: float, clip: Audio) -> float:
    grid_s = _GRID / engine_rate(clip.rate)
    return max(0, int(seconds / grid_s) - 1) * grid_s


def _whole(clip: Audio, found: Transcription) -> Excerpt:
    """One sound with the quiet either side of it, where a match must be quiet too."""
    excerpt, start = found.excerpts[0], found.excerpt_starts[0]
    first = _on_grid(start, clip)
    audio = clip.cut(first, start + excerpt.audio.seconds + _TAIL_S)
    notes = tuple(replace(note, start=note.start + start - first) for note in excerpt.notes)
    return replace(excerpt, audio=audio, notes=notes)


def _peak(excerpt: Excerpt) -> float:
    return max(float(np.abs(excerpt.audio.mono).max()), 1e-20)


def _working(excerpt: Excerpt) -> Excerpt:
    audio = excerpt.audio.cut(0, LONGEST_EXCERPT_S)
    mono = audio.mono * (_PEAK / _peak(excerpt))
    return replace(
        excerpt,
        audio=Audio.from_mono(mono, audio.rate).resampled(engine_rate(audio.rate)),
        side_ratio=side_ratio(audio),
        pause=excerpt.pause and _working(excerpt.pause),
        released=excerpt.released and excerpt.note.end < LONGEST_EXCERPT_S - 0.1,
    )
