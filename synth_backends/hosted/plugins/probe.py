"""Finds out, by playing it, how a plugin must be run and which settings it fails on."""

import itertools
import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from synth_backends.core.audio import Array
from synth_backends.core.notes import Note, Performance
from synth_backends.core.notices import announce
from synth_backends.hosted.plugins.description import Cleaning, PluginInfo, Setup
from synth_backends.hosted.plugins.midi import MidiSequence, sequence_of
from synth_backends.hosted.plugins.renderer import Renderer
from synth_backends.hosted.plugins.roles import hint_of

_RATE, _WINDOW = 44_100, 2048
_FRAMES = 16 * _WINDOW
_NOTE = sequence_of(Performance((Note(55, hold=0.45),), _FRAMES, _RATE))
_HELD_CHORD = sequence_of(Performance((Note(55, hold=9), Note(66, hold=9)), _FRAMES - 777, _RATE))
_NOTHING = MidiSequence((), _WINDOW, _RATE)
_SILENCE = 1e-5
_SLOW_COST, _SLOWER = 0.04, 4
"""Exact repeats are not worth a cleaning that costs this much, and so many times another."""
_TRIED_TOGETHER = 6
_MOST_CHOICES_TRIED = 8
_FIRST_COST = 0.3  # until it is measured: seconds for a second of sound


@dataclass(frozen=True)
class Findings:
    """`cost` is seconds for a second of sound.

    `hazards` are (column, choice) pairs with which the plugin crashed, hung or gave NaN.
    `safe_ranges` are (column, low, high) for each continuous knob that did so beyond them.
    """

    cleaning: Cleaning
    slow_start: bool
    cost: float
    hazards: tuple[tuple[int, int], ...]
    safe_ranges: tuple[tuple[int, float, float], ...]


def probe(info: PluginInfo) -> Findings:
    announce(f"Trying out {info.name}. This happens once.")
    defaults = np.array([parameter.default for parameter in info.parameters], float)
    setup, cost = _way_to_run(info, defaults)
    renderer = Renderer(setup, cost)
    try:
        hazards = _failing_choices(info, renderer, defaults)
        safe = _safe_ranges(info, renderer, defaults)
    finally:
        renderer.close()
    return Findings(setup.cleaning, setup.slow_start, cost, hazards, safe)


def _play(renderer: Renderer, rows: Array, sequence: MidiSequence) -> Array:
    sounds = np.empty((sequence.frames, len(rows)), np.float32, order="F")
    renderer.fill(None, rows, np.ones(len(rows)), sequence, sounds)
    return sounds.T


def _seconds_to_play(renderer: Renderer, values: Array) -> float:
    began = time.perf_counter()
    _play(renderer, values[None], _NOTE)
    return time.perf_counter() - began


def _way_to_run(info: PluginInfo, defaults: Array) -> tuple[Setup, float]:
    """The fastest cleaning that repeats exactly, or else that leaves nothing sounding."""
    other = defaults.copy()
    for column, parameter in enumerate(info.parameters):
        if not parameter.stops and hint_of(parameter.name) in ("release", "effect", "cutoff"):
            other[column] = 0.75
    trials: list[tuple[Setup, float]] = []
    slow_start = False
    ways: list[Cleaning] = ["reset", "reload", "drain"]
    while ways:
        setup = Setup(info, ways[0], slow_start)
        renderer = Renderer(setup, _FIRST_COST)
        try:
            hiss = np.abs(_play(renderer, defaults[None], _NOTHING)).max()
            first = _play(renderer, defaults[None], _NOTE)
            _play(renderer, other[None], _HELD_CHORD)
            left = np.abs(_play(renderer, other[None], _NOTHING)).max()
            again = _play(renderer, defaults[None], _NOTE)
            cost = min(_seconds_to_play(renderer, defaults) for _ in range(5)) * _RATE / _FRAMES
        finally:
            renderer.close()
        if not slow_start and np.abs(again).max() < _SILENCE:
            slow_start = True
            continue
        ways.pop(0)
        if left <= max(_SILENCE, 2 * hiss):
            slow = trials and cost > max(_SLOW_COST, _SLOWER * trials[0][1])
            if np.abs(again - first).max() < _SILENCE and not slow:
                return setup, cost
            trials.append((setup, cost))
    return trials[0] if trials else (setup, cost)


def _failing_choices(
    info: PluginInfo, renderer: Renderer, defaults: Array
) -> tuple[tuple[int, int], ...]:
    hazards = []
    for column, parameter in enumerate(info.parameters):
        if 0 < len(parameter.stops) <= _MOST_CHOICES_TRIED and hint_of(parameter.name) != "playing":
            rows = np.tile(defaults, (len(parameter.stops), 1))
            rows[:, column] = parameter.stops
            failed = ~np.isfinite(_play(renderer, rows, _NOTE)).all(axis=1)
            hazards += [(column, choice) for choice in np.flatnonzero(failed).tolist()]
    return tuple(hazards)


def _safe_ranges(
    info: PluginInfo, renderer: Renderer, defaults: Array
) -> tuple[tuple[int, float, float], ...]:
    """Takes a few knobs at a time to each end, and narrows the range of those that fail there."""

    def survives(turned: list[int], end: int, share: float) -> bool:
        row = defaults.copy()
        row[turned] += share * (end - row[turned])
        return bool(np.isfinite(_play(renderer, row[None], _NOTE)).all())

    ranges = {
        column: [0.0, 1.0]
        for column, parameter in enumerate(info.parameters)
        if not parameter.stops and hint_of(parameter.name) != "playing"
    }
    for first, end in itertools.product(range(0, len(ranges), _TRIED_TOGETHER), (0, 1)):
        columns = list(ranges)[first : first + _TRIED_TOGETHER]
        if survives(columns, end, 1) or not survives([], end, 0):
            continue
        for column in (column for column in columns if not survives([column], end, 1)):
            shares = itertools.takewhile(partial(survives, [column], end), (0.25, 0.5, 0.75, 0.9))
            start = defaults[column]
            ranges[column][end] = float(start + max(shares, default=0) * (end - start))
    return tuple((column, low, high) for column, (low, high) in ranges.items() if high - low < 1)
