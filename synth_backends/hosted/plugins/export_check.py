"""Loads an exported preset as a DAW would, and tells the user if it is not what was matched."""

from dataclasses import replace

import numpy as np

from synth_backends.core.audio import Array, db_of, engine_rate
from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.notes import Note, Performance
from synth_backends.core.patch import Patch
from synth_backends.hosted.plugins.cells import Grid
from synth_backends.hosted.plugins.midi import MidiSequence, sequence_of
from synth_backends.hosted.plugins.panel import Panel
from synth_backends.hosted.plugins.presets import state_of
from synth_backends.hosted.plugins.renderer import Renderer

_SAME_DB = 0.3
_TAKES, _SHUFFLES, _FALSE_ALARMS = 10, 4000, 0.001
_QUIETEST_DB, _SILENCE_DB = -24.0, -90.0
_LONGEST_S = 4.0
_ONE_NOTE = Performance((Note(60, hold=1.0),), 66_150, 44_100)
_MOST_NAMED = 5


def faults_of(preset: bytes, patch: Patch, panel: Panel, renderer: Renderer) -> list[str]:
    """What is wrong with the preset in a new process, each worded to follow "The preset"."""
    sequence, values = _first_notes(patch), panel.values_of(patch.params)

    for count in (1, _TAKES):  # more, if it may be that no two takes of the patch are alike either
        try:
            sounds, loaded = renderer.ask("play_preset", preset, sequence, count, new=True)
            wanted = renderer.ask("takes", state_of(patch), values, sequence, count, new=True)
        except PatchbridgeError:
            return ["could not be checked: the plugin failed while it played it."]
        if not np.isfinite(sounds).all():
            return ["makes the plugin give NaN instead of sound."]
        error_db = gap_db(wanted.mean(axis=1), sounds.mean(axis=1), sequence.rate)
        if error_db <= _SAME_DB:
            break
    found = []
    if error_db > _SAME_DB:
        found.append(
            f"sounds {error_db:.1f} dB off the patch in a new instance. "
            + _advice(panel, values, loaded)
        )
    peak_db = db_of(max(float(np.abs(sounds).max()), 1e-9))
    if peak_db < _SILENCE_DB:
        found.append("is silent.")
    elif not _QUIETEST_DB <= peak_db <= 0:
        found.append(
            f"peaks at {peak_db:+.0f} dBFS, since it does not store level_db. "
            f"Turn its track {'down' if peak_db > 0 else 'up'}."
        )
    return found


def gap_db(takes: Array, others: Array, rate: int) -> float:
    """The `mel_db` between two equally large sets of mono takes, less that within each set.

    This is their energy distance. It is 0 if shuffling the takes gives as much by chance.
    """
    grid, count = Grid(takes.shape[1], rate, density=8), len(takes)
    cells = grid.cells(np.vstack([takes, others]))
    if count == 1:
        return grid.error_db(*cells)
    loudest = cells[:count].max(axis=0)
    cells, weights = np.maximum(cells, grid.floors(loudest)), grid.weights(loudest)
    apart = np.array([np.abs(cells - each) @ weights for each in cells], float)
    sides = np.tile(np.repeat([1, -1], count), (_SHUFFLES, 1))
    sides[1:] = np.random.default_rng(0).permuted(sides[1:], axis=1)
    excess = np.einsum("sa,ab,sb->s", sides, apart, sides)  # within the sets, less between them
    between, within = (apart.sum() - excess) / 2, (apart.sum() + excess) / 2
    gaps = between / (2 * count**2) - within / (2 * count * (count - 1))
    return float(gaps[0]) if np.mean(gaps[1:] >= gaps[0]) < _FALSE_ALARMS else 0.0


def _first_notes(patch: Patch) -> MidiSequence:
    played = patch.performance if patch.performance and patch.performance.notes else _ONE_NOTE
    first = min(note.start for note in played.notes)
    notes = tuple(replace(note, start=note.start - first) for note in played.notes)
    rate, seconds = engine_rate(played.rate), min(max(played.seconds - first, 0.5), _LONGEST_S)
    return sequence_of(Performance(notes, round(seconds * rate), rate))


def _advice(panel: Panel, values: Array, loaded: Array) -> str:
    wanted, got = panel.params_of(values), panel.params_of(loaded)
    moved = np.abs(values - loaded) > 2e-3
    lost = [name for name, far in zip(wanted, moved, strict=False) if far]
    settings = [
        f"{name} to {panel.knobs[name].shown(wanted[name])}"
        for name in lost
        if wanted[name] != got[name]
    ]
    if not settings:
        return "The plugin does not store all of its sound; an sfz export does."
    more = f" and {len(settings) - _MOST_NAMED} more" * (len(settings) > _MOST_NAMED)
    return f"After loading it, set {', '.join(settings[:_MOST_NAMED])}{more}."
