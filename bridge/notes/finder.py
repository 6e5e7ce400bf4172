"""From a clip to its notes, and the excerpts that a patch is fitted on."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from bridge.notes.noise import unpitched_if_noise
from bridge.notes.one_sound import one_sound
from bridge.notes.onsets import find_onsets
from bridge.notes.phrase import given_phrase, heard_phrase
from bridge.notes.roll import roll_of
from bridge.notes.soft_notes import with_soft_notes
from bridge.notes.sound import Sound
from bridge.notes.strikes import Strike, find_strikes
from bridge.notes.transcription import Transcription
from synth_backends.core.audio import Audio
from synth_backends.core.notes import Note, note_name

_MOST_NAMED = 4
_SURE = 0.6
_MIX = "This clip is a mix of several instruments. "
_LEADING_PART = "The notes are those of its leading part; --note or --midi names another."
_NAMED_PART = "The part with the given notes is followed."


def find_notes(
    clip: Audio,
    *,
    pitches: Sequence[float] = (),
    notes: Sequence[Note] = (),
    single: bool = False,
    hold_s: float | None = None,
    estimator: bool = False,
) -> Transcription:
    """The note, chord, hit or phrase in `clip`, or in its leading part if it is a mix.

    `pitches` names the one note or chord, and `notes` gives the whole performance in clip time.
    `single` takes the clip as one sound, never a phrase, and so does `hold_s`, the key's length.
    With `estimator`, a network reads the structure of one sound.
    """
    sound = Sound.of(clip)
    roll = with_soft_notes(sound, roll_of(sound))
    backed, doubts = roll.is_backed, []
    if notes:
        found = given_phrase(sound, notes)
    else:
        strikes = find_strikes(sound, roll, single=bool(single or hold_s or pitches))
        strikes = _unless_noise(sound, strikes)
        backed = backed and (strikes[0].pitched or len(strikes) > 1)
        if strikes[1:]:
            found = heard_phrase(sound, strikes, backed=backed)
            faint = (sound.start_s + time for time, _ in find_onsets(roll, sound.seconds))
            found = replace(found, faint_onsets=tuple(faint))
        else:
            found = one_sound(sound, strikes[0], pitches, hold_s, estimator, backed=backed)
        doubts = [] if pitches else _doubts(sound, strikes)
    if backed:
        doubts.insert(0, _MIX + (_NAMED_PART if notes or pitches else _LEADING_PART))
    return replace(found, backed=backed, remarks=(*doubts, *found.remarks))


def _unless_noise(sound: Sound, strikes: list[Strike]) -> list[Strike]:
    """Steady noise is one sound without a pitch, whatever doubtful notes were heard in it."""
    if len(strikes) == 1:
        return [unpitched_if_noise(sound, strikes[0])]
    if not strikes[0].pitched or median(strike.sureness for strike in strikes) > _SURE:
        return strikes
    whole = unpitched_if_noise(sound, replace(Strike.heard(sound, 0, sound.seconds), pitched=True))
    return strikes if whole.pitched else [whole]


def _doubts(sound: Sound, strikes: list[Strike]) -> list[str]:
    if len(strikes) == 1 and strikes[0].interval and strikes[0].pitched:
        low, high = (note_name(strikes[0].pitches[0] + n) for n in (0, strikes[0].interval))
        return [
            f"This was heard as {low} with a second oscillator on {high}."
            f" If it is a chord, give --note {low},{high}."
        ]
    doubtful = [strike for strike in strikes if strike.doubtful]
    if not doubtful:
        return []
    if len(strikes) == 1:
        return [
            f"The pitch, {_names(strikes[0])}, is doubtful. If it is wrong, give it with --note."
        ]
    named = [f"{_names(s)} at {sound.start_s + s.start:.2f} s" for s in doubtful[:_MOST_NAMED]]
    more = f" and {len(doubtful) - _MOST_NAMED} more" if doubtful[_MOST_NAMED:] else ""
    return [f"Doubtful notes: {', '.join(named)}{more}. --midi gives the notes exactly."]


def _names(strike: Strike) -> str:
    return "+".join(note_name(pitch) for pitch in strike.pitches)
