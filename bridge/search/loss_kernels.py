"""Compiled steps of the loss, on 16 candidates. A *cell* is one band of one frame, in dB."""

import numpy as np

from synth_backends.core.audio import Array
from synth_backends.simd.compile import block, kernel
from synth_backends.simd.fft import power_spectrum, transform_windowed
from synth_backends.simd.lanes import PARTS, WIDTH, Lanes, pick, spread
from synth_backends.simd.maths import log2
from synth_backends.simd.memory import Rows, after, numbers, parts, rows

Scale = tuple[Array, ...]
"""An FFT's plan, and then each mel band's first bin, its number of bins, and all their weights."""

FLUX_GROUPS = 24
SILENT_DB = -200.0
UNDER_FLOOR_DB = 12.0
"""How far under the floor a gradient still follows a cell that ought to be above it."""


@block
def _weighted_sum(bins: Rows, weights: Rows, count: int) -> Lanes:
    """In four sums, so that no addition waits for the last."""
    a = bins[0] * 0.0
    b = c = d = a
    for quarter in range(count >> 2):
        x, w = after(bins, 4 * quarter), after(weights, 4 * quarter)
        a, b, c, d = a + x[0] * w[0], b + x[1] * w[1], c + x[2] * w[2], d + x[3] * w[3]
    for n in range(count & ~3, count):
        a += bins[n] * weights[n]
    return a + b + c + d


@block
def _measure_scale(audio: Array, frames: Array, scale: Scale, work: Array, out: Rows) -> Rows:
    """Write each frame's bands and then its whole power, and return the rows after them."""
    window, twiddles, order, firsts, counts, weights = scale
    size = len(window)
    z, bands = parts(rows(work)), len(firsts)
    power = after(z, size)
    for frame in frames:
        start = frame * (size // 4) - size // 2
        for part in range(PARTS):
            samples, step = after(parts(rows(audio)), start * PARTS + part), PARTS
            if not 0 <= start <= len(audio) - size:
                for i in range(size):
                    z[i] = 0.0
                    if 0 <= start + i < len(audio):
                        z[i] = samples[i * PARTS]
                samples, step = z, 1
            next_hop = after(rows(audio), start + size + part * size // (4 * PARTS))
            transform_windowed(samples, step, window, twiddles, z, next_hop)
            power_spectrum(z, twiddles, order, power)
            shares = numbers(rows(weights))
            for band in range(bands):
                energy = _weighted_sum(after(power, firsts[band]), shares, counts[band])
                parts(out)[band * PARTS + part] = energy
                shares = after(shares, counts[band])
        out[bands] = 0.0
        for band in range(bands + 1):
            level = out[band]
            out[bands] += level
            out[band] = pick(level < 1e30, 3.0103 * log2(level + 1e-20), SILENT_DB)
        out = after(out, bands + 1)
    return out


@kernel
def measure_cells(
    audio: Array,
    frames: tuple[Array, ...],
    scales: tuple[Scale, ...],
    flux: tuple[Array, Array],
    work: Array,
    cells: Array,
) -> None:
    """Fill `cells` from each scale's `frames`, and the `FLUX_GROUPS` rows after them.

    Those are weighted means of how far cells move. `flux` is pairs of cells (n, 2), and each
    pair's group and its weight there (n, 2).
    """
    levels = sums = rows(cells)
    for n in range(len(scales)):
        sums = _measure_scale(audio, frames[n], scales[n], work, sums)
    for group in range(FLUX_GROUPS):
        sums[group] = 0.0
    pairs, weights = flux
    for n in range(len(pairs)):
        change = min(abs(levels[pairs[n, 0]] - levels[pairs[n, 1]]), 12.0)
        sums[int(weights[n, 0])] += weights[n, 1] * change


@kernel
def cut_into_lanes(sounds: Array, column: int, first: int, stride: int, out: Array) -> None:
    """Fill `out` with stretches of one sound: lane n's starts at `first + n * stride`."""
    for row in range(len(out)):
        for lane in range(WIDTH):
            frame = first + lane * stride + row
            out[row, lane] = sounds[frame, column] if 0 <= frame < len(sounds) else np.float32(0)


@kernel
def score_cells(cells: Array, view: Array, out: Array) -> None:
    """Write rows (loss, mel error, gain in dB) to `out`, at the gain that suits each candidate.

    The rows of `view` are the target's cells, their floors, their weights in the loss and in the
    mel error, and 1 for each that follows the gain. The gain is a weighted median, found by
    reweighted means.
    """
    levels, (target, floors, weights, mel_weights, follows) = rows(cells), view
    gain = spread(0.0)
    for softness in (1000.0, 3.0, 1.0, 0.7):
        pull, mass = spread(0.0), spread(1e-12)
        for c in range(len(target)):
            if not follows[c]:
                continue
            level = levels[c] + gain
            if softness > 100:
                miss, weight = target[c] - level, spread(weights[c] * (target[c] - floors[c]))
            else:
                miss = target[c] - max(level, floors[c])
                weight = pick(level > floors[c], weights[c] / max(abs(miss), softness), 0.0)
            pull += weight * miss
            mass += weight
        gain = min(gain + pull / mass * (1.0 if softness > 2 else 1.5), 120.0)
    loss, error = spread(0.0), spread(0.0)
    for c in range(len(target)):
        miss = abs(max(levels[c] + gain * follows[c], floors[c]) - target[c])
        loss += weights[c] * miss
        error += mel_weights[c] * miss
    result = rows(out)
    result[0], result[1], result[2] = loss, error, gain


@kernel
def score_sound(
    measured: Array,
    order: Array,
    view: Array,
    flux: tuple[Array, Array],
    gain_db: float,
    cells: Array,
) -> tuple[float, float, float]:
    """`score_cells` for the one sound whose cells are `measured[order]`, from a gain that is near.

    `cells` is room to work in.
    """
    target, floors, weights, mel_weights, follows = view[0], view[1], view[2], view[3], view[4]
    first, (pairs, shares) = len(order), flux
    for c in range(len(cells)):
        cells[c] = measured[order[c]] if c < first else np.float32(0)
    for n in range(len(pairs)):
        change = min(abs(cells[pairs[n, 0]] - cells[pairs[n, 1]]), 12.0)
        cells[first + int(shares[n, 0])] += shares[n, 1] * change
    gain, zero, softness = np.float32(gain_db), np.float32(0), np.float32(0.7)
    for _ in range(3):
        pull, mass = zero, np.float32(1e-12)
        for c in range(first):
            miss = target[c] - cells[c] - gain
            weight = weights[c] / max(abs(miss), softness) if cells[c] + gain > floors[c] else zero
            pull += weight * miss
            mass += weight
        gain = np.float32(min(float(gain + 1.3 * pull / mass), 120.0))
    loss, error = zero, zero
    for c in range(len(cells)):
        miss = abs(max(cells[c] + gain * follows[c], floors[c]) - target[c])
        loss += weights[c] * miss
        error += mel_weights[c] * miss
    return float(loss), float(error), float(gain)


@kernel
def choose_cells(
    cells: Array, view: Array, gain_db: float, softness: float, chosen: Array, terms: Array
) -> int:
    """List the cells where the clip or lane 0 can be heard, and return their number.

    The rows of `terms` then hold for each: its level, the lowest level that counts, the root of
    the weight that makes a squared error an absolute one, its error, and how it follows the gain.
    The last two are multiplied by that root.
    """
    count = 0
    for c in range(len(cells)):
        target, floor, gain = view[0, c], view[1, c], view[4, c] * gain_db
        if view[2, c] > 0 and (target > floor or cells[c, 0] + gain > floor - 1):
            lowest = floor - gain - (UNDER_FLOOR_DB if target > floor else 0.0) - 1
            level = lowest if cells[c, 0] < lowest else cells[c, 0]
            miss = target - gain - level
            miss = 0.0 if target <= floor and miss > 0 else miss
            root = (view[2, c] / max(abs(miss), softness)) ** 0.5
            chosen[count], terms[0, count], terms[1, count] = c, level, lowest
            terms[2, count], terms[3, count], terms[4, count] = root, miss * root, view[4, c] * root
            count += 1
    return count


@kernel
def cell_changes(cells: Array, chosen: Array, terms: Array, batch: int, out: Array) -> None:
    """How far each `chosen` cell moved, weighted, as that batch's 16 columns of `out`."""
    levels, changes, batches = rows(cells), rows(out), out.shape[1] // WIDTH
    for n in range(len(chosen)):
        change = max(levels[chosen[n]], terms[1, n]) - terms[0, n]
        changes[n * batches + batch] = min(max(change, -12.0), 12.0) * terms[2, n]
