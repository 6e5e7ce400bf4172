"""Chorus and reverb on each lane, and the mix of the lanes into stereo."""

import numpy as np

from synth_backends.audio import Array
from synth_backends.dsp.compile import block, kernel
from synth_backends.dsp.envelope import fall
from synth_backends.dsp.lanes import WIDTH, Lanes, floor, lane_numbers, total
from synth_backends.dsp.maths import TICK, flushed, sine, wrapped
from synth_backends.dsp.memory import Fields, Rows, after, fields, gather, layout, rows

CHORUS_ROWS = 4096
_DIFFUSERS = 3
_LINES = 8
_DELAYS_MS = (2.9, 4.7, 7.3, 17.3, 21.1, 25.7, 29.3, 35.9, 41.3, 47.9, 56.3)
"""Three all-passes, then the reverb's eight lines."""
SIDE_FRAMES = 4096

STATE = layout({"chorus_cycles": 0, "damped": _LINES, "lines": _LINES * TICK, "send": TICK})


def reverb_lines(rate: int) -> Array:
    """For each delay: (first row, length, place). Lengths are odd, so that echoes rarely meet."""
    lengths = np.array([round(ms * rate / 1000) | 1 for ms in _DELAYS_MS], np.int64)
    return np.stack([np.cumsum(lengths) - lengths, lengths, lengths * 0], axis=1)


@block
def _tap(line: Array, place: Lanes) -> Lanes:
    place -= CHORUS_ROWS * floor(place * (1 / CHORUS_ROWS))
    row = floor(place)
    index = row * WIDTH + lane_numbers()
    here, there = gather(line, index, 1)[0], gather(line, index + WIDTH, 1)[0]
    return here + (place - row) * (there - here)


@kernel
def chorus(knobs: Array, state: Array, line: Array, clock: int, rate: float, audio: Array) -> None:
    """Two delayed copies that swing against each other. `line` has CHORUS_ROWS + 1 rows."""
    k, s, signal, memory = fields(knobs), fields(state), rows(audio), rows(line)
    dry, wet = 1.0 - 0.4 * k.chorus_mix, 0.55 * k.chorus_mix
    depth = k.chorus_depth_ms * (rate / 1000)
    delay = min(k.chorus_delay_ms * (rate / 1000) + depth, CHORUS_ROWS - 4.0 - depth) + 2.0
    for start in range(0, len(audio), TICK):
        swing = depth * sine(s.chorus_cycles)
        s.chorus_cycles = wrapped(s.chorus_cycles + k.chorus_rate_hz * (TICK / rate))
        change = (depth * sine(s.chorus_cycles) - swing) * (1 / TICK)
        for i in range(start, start + TICK):
            row = (clock + i) % CHORUS_ROWS
            memory[row] = signal[i]
            if row == 0:
                memory[CHORUS_ROWS] = signal[i]
            swing += change
            copies = _tap(line, row - delay + swing) + _tap(line, row - 1.0 * delay - swing)
            signal[i] = dry * signal[i] + wet * copies


@block
def _diffuse(send: Rows, memory: Rows, length: int, place: int) -> None:
    for i in range(TICK):
        stored = flushed(send[i] + 0.6 * memory[place])
        send[i] = memory[place] - 0.6 * stored
        memory[place] = stored
        place = place + 1 if place + 1 < length else 0


@block
def _read_line(k: Fields, s: Fields, n: int, memory: Rows, line: Array, rate: float) -> None:
    """A tick of line `n`, losing what the decay time and the damping take in one trip."""
    length, place = line[1], line[2]
    keep = fall(length / rate, k.reverb_decay_s) * _LINES**-0.5
    pull = 1.0 - 0.85 * k.reverb_damping
    damped = s.damped[n]
    for i in range(TICK):
        damped += pull * (memory[place] - damped)
        s.lines[n * TICK + i] = damped * keep
        place = place + 1 if place + 1 < length else 0
    s.damped[n] = flushed(damped)


@block
def _scatter(lines: Rows) -> None:
    """A Hadamard matrix, so that every line feeds every other."""
    for span in (TICK, 2 * TICK, 4 * TICK):
        for first in range(0, _LINES * TICK, 2 * span):
            for i in range(first, first + span):
                lines[i], lines[i + span] = lines[i] + lines[i + span], lines[i] - lines[i + span]


@kernel
def reverb(
    knobs: Array, state: Array, memory: Array, lines: Array, rate: float, audio: Array
) -> None:
    """A feedback delay network, added to the dry sound. `lines` comes from `reverb_lines`."""
    k, s = fields(knobs), fields(state)
    for start in range(0, len(audio), TICK):
        signal = after(rows(audio), start)
        for i in range(TICK):
            s.send[i] = signal[i]
        for n in range(_DIFFUSERS):
            _diffuse(s.send, after(rows(memory), lines[n, 0]), lines[n, 1], lines[n, 2])
        for n in range(_LINES):
            line = lines[_DIFFUSERS + n]
            _read_line(k, s, n, after(rows(memory), line[0]), line, rate)
        _scatter(s.lines)
        wet = 0.7 * k.reverb_mix
        for i in range(TICK):
            signal[i] += wet * s.lines[TICK + i]
        for n in range(_LINES):
            first, length, place = lines[_DIFFUSERS + n]
            for i in range(TICK):
                rows(memory)[first + place] = flushed(s.lines[n * TICK + i] + s.send[i])
                place = place + 1 if place + 1 < length else 0
        for n in range(len(lines)):
            lines[n, 2] = (lines[n, 2] + TICK) % lines[n, 1]


@kernel
def mix_lanes(audio: Array, levels: Array, gain: Array, tail: Array) -> None:
    """Put the sum of the lanes, plus the start of `tail`, in every lane.

    `gain` is (now, target) and glides. `levels` (1, 16) follows each lane's peak.
    """
    signal, level = rows(audio), rows(levels)[0]
    for i in range(len(audio)):
        level = max(abs(signal[i]), flushed(level * 0.999))
        gain[0] += 0.004 * (gain[1] + 1e-12 - gain[0])
        signal[i] = (total(signal[i]) + (tail[i] if i < len(tail) else 0.0)) * gain[0]
    rows(levels)[0] = level


@kernel
def widen(audio: Array, past: Array, clock: int, width: float, rate: float, out: Array) -> None:
    """Stereo from lane 0. The sides add and subtract the same signal, so mono is untouched.

    That signal is the difference of two slowly drifting echoes: the image moves, as with an
    ensemble, and the lowest bass stays in the middle.
    """
    for i in range(len(audio)):
        now = clock + i
        mid = past[now % SIDE_FRAMES] = audio[i, 0]
        side = 0.0
        if width > 0:
            drift = abs((now * (0.23 / rate)) % 1.0 - 0.5) * 4.0 - 1.0
            drift *= 0.0012 * (1.5 - 0.5 * drift * drift)
            for delay_s, sign in ((0.0071 + drift, 0.707), (0.0163 - drift, -0.707)):
                place = now + SIDE_FRAMES - delay_s * rate
                frame = int(place)
                here, there = past[frame % SIDE_FRAMES], past[(frame + 1) % SIDE_FRAMES]
                side += sign * width * (here + (place - frame) * (there - here))
        out[i, 0], out[i, 1] = mid + side, mid - side
