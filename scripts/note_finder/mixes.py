"""Clips as they come from a song: a part with its effects, and often other parts behind it."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import soxr
from scipy import ndimage, signal

from bridge.notes.sound import RATE
from scripts.note_finder import scores, voices
from scripts.note_finder.sampler import Sampler
from scripts.note_finder.sources import REGISTERS, Part, compose, shard
from scripts.structure import clips
from synth_backends.core.audio import gain_of
from synth_backends.core.draws import between, one_of, weighted
from synth_backends.core.notes import Note

SHARDS = {
    "vital_held": 7,
    "vital_wet": 3,
    "general_midi": 12,
    "drums": 1,
    "subtractive": 8,
    "wavetable": 6,
    "fm": 4,
    "dx7": 16,
    "amsynth": 20,
    "dx7_effects": 4,
    "amsynth_effects": 10,
}
LONGEST_S = 6.3
_SYNTHS = ("subtractive", "wavetable", "fm", "dx7", "amsynth")
_DRUM_KEYS = {
    "kick": (35, 36),
    "snare": (37, 38, 39, 40),
    "hat": (42, 42, 44, 46, 51, 54, 69, 70),
    "cymbal": (46, 49, 51, 52, 53, 55, 57, 59),
    "any": (*range(35, 56), 57, 59, 69, 70),
}


@dataclass(frozen=True, eq=False)
class Mix:
    """`lead` holds the whole clip and its leading notes. In a loud band, no part `leads`."""

    lead: Part
    backed: bool
    leads: bool


class Studio:
    """Every source's parts, either those for training or those held out from it."""

    def __init__(self, folder, *, held_out=False):
        self.parts = {}
        for source, count in SHARDS.items():
            apart = held_out and source != "drums"
            shards = (
                shard(folder, source, n, held_out=apart) for n in range(1 if apart else count)
            )
            self.parts[source] = [part for parts in shards for part in parts]
        self.synth_parts = [part for source in _SYNTHS for part in self.parts[source]]
        held = self.parts["vital_held"]
        self.presets = list(zip(held[::2], held[1::2], strict=True))
        self.patches = [[p] for p in self.synth_parts if not p.notes[1:] and p.notes[0].hold > 1.2]
        self.phrases = [p for p in self.parts["general_midi"] + self.synth_parts if p.notes[3:]]
        self.low_presets = [takes for takes in self.presets if takes[0].notes[0].pitch < 42]
        self.basses = [p for p in self.phrases if max(note.pitch for note in p.notes) < 56]

    def mix(self, rng):
        odds = [(0.3, self.sampled), (0.11, self.bass), (0.07, self.pad), (0.15, self.general_midi)]
        odds += [(0.16, self.synth), (0.09, self.sound_effect), (0.015, self.vital)]
        odds += [(0.035, voice), (0.055, self.hit), (0.015, self.beat), (0.11, self.quick)]
        source = weighted(rng, odds)
        lead = source(rng)
        if not lead.wet:
            lead = produced(lead, rng, 0.45 if source in (self.general_midi, self.hit) else 1)
        lead = _cut(lead, rng)
        odds = 0.55 if source in (self.bass, self.pad) else 0.45 if lead.notes[1:] else 0.25
        backed = lead.pitched and lead.tuned and len(lead.samples) > RATE and rng.random() < odds
        leads = True
        if backed:
            band = rng.random() < (0.35 if source == self.bass else 0.75)
            backing_db = rng.uniform(-17, -4) if band else rng.uniform(-15, 2)
            if band and rng.random() < 0.05:
                backing_db, leads = rng.uniform(-2, 5), False
            lead = self.backed(lead, backing_db, rng, band=band)
        samples = clips.recorded(np.stack([lead.samples] * 2, 1), rng)[:, 0]
        return Mix(replace(lead, samples=samples), backed, leads)

    # Leading parts

    def bass(self, rng):
        return self.sampled(rng, _bass_line, self.low_presets)

    def quick(self, rng):
        return self.sampled(rng, _quick_line)

    def pad(self, rng):
        return self.sampled(rng, _held_chords, self.presets, slow_odds=0.9)

    def sampled(self, rng, write=compose, pool=None, slow_odds=0.5):
        layers = [one_of(rng, pool or (self.presets if rng.random() < 0.72 else self.patches))]
        root = round(np.mean([take.notes[0].pitch for take in layers[0]]))
        if rng.random() < 0.25:
            others = (one_of(rng, self.presets) for _ in range(12))
            layers.append(min(others, key=lambda takes: abs(takes[0].notes[0].pitch - root - 7)))
        low = int(np.clip(root - rng.integers(6, 14), 21, 84))
        notes = write(rng, (low, low + 18))
        chords = len(notes) > 1 and notes[1].start - notes[0].start < 0.03
        slow = (chords or not notes[1:]) and notes[0].hold > 0.7 and rng.random() < slow_odds
        tuning = rng.uniform(-0.5, 0.5) * (rng.random() < 0.25)
        notes = tuple(replace(note, pitch=note.pitch + tuning) for note in notes)
        seconds = min(notes[-1].end + rng.uniform(0.1, 1.5), LONGEST_S)
        samples = Sampler(rng, layers, slow=slow).play(notes, seconds)
        if not slow and rng.random() < (0.25 if low < 36 else 0.08):  # a knock on every key
            knock = self._drum(rng, one_of(rng, ("kick", "kick", "any")))
            knock = knock * np.exp(-np.arange(len(knock)) / RATE / between(rng, 0.02, 0.2))
            knock *= between(rng, 0.2, 1.2) * np.abs(samples).max()
            for note in notes:
                _add(samples, knock, note.start)
        if not chords and rng.random() < (0.3 if low < 36 else 0.08):
            samples = _driven(samples, rng)
        return Part(samples, notes)

    def sound_effect(self, rng):
        source = "amsynth_effects" if rng.random() < 0.72 else "dx7_effects"
        return _at_speed(one_of(rng, self.parts[source]), rng)

    def general_midi(self, rng):
        return _at_speed(one_of(rng, self.parts["general_midi"]), rng)

    def synth(self, rng):
        return _at_speed(one_of(rng, self.synth_parts), rng)

    def vital(self, rng):
        return _at_speed(one_of(rng, self.parts["vital_wet"]), rng)

    def hit(self, rng):
        samples = self._drum(rng, "cymbal" if rng.random() < 0.55 else "any")
        return Part(samples, (Note(60, hold=0.1),), pitched=False)

    def beat(self, rng, seconds=3.0, step=None):
        """Kick, snare and hats in a random pattern of sixteenths, each `step` seconds long."""
        step, starts = step or 15 / rng.uniform(80, 170), set()
        out = np.zeros(round(seconds * RATE))
        sixteenths = np.arange(16)
        patterns = {
            "kick": (sixteenths % one_of(rng, (4, 4, 8)) == 0) | (rng.random(16) < 0.1),
            "snare": (sixteenths % 8 == 4) | (rng.random(16) < 0.05),
            "hat": (sixteenths + one_of(rng, (0, 0, 2))) % one_of(rng, (1, 2, 2, 4)) == 0,
            "any": rng.random(16) < 0.15,
        }
        chosen = [drum for drum in patterns if rng.random() < (0.3 if drum == "any" else 0.85)]
        for drum in chosen or ["kick"]:
            sound = self._drum(rng, drum) * between(rng, 0.3, 1) * (0.4 if drum == "hat" else 1)
            for count in range(int((seconds - 0.05) / step)):
                if patterns[drum][count % 16] or (not starts and count == 0):
                    _add(out, sound * rng.uniform(0.75, 1), count * step)
                    starts.add(count * step)
        notes = tuple(Note(60, start=start, hold=0.05) for start in sorted(starts))
        return Part(out.astype(np.float32), notes, pitched=False)

    def _drum(self, rng, kind):
        if kind == "cymbal" and rng.random() < 0.5:
            samples = cymbal(rng)
        elif kind in ("kick", "snare", "any") and rng.random() < 0.35:
            made = voices.drum(rng, [Note(60)], 0.8)
            samples = soxr.resample(made.astype(np.float32), voices.RATE, RATE, "LQ")
        else:
            key = one_of(rng, _DRUM_KEYS[kind])
            kits = [part for part in self.parts["drums"] if part.notes[0].pitch == key]
            samples = _at_speed(one_of(rng, kits), rng, 5).samples
        if rng.random() < 0.3:
            samples = _reverberated(np.pad(samples, (0, RATE // 4)), rng.uniform(-18, -4), rng)
        return samples / np.abs(samples).max()

    # Behind them

    def backed(self, lead, backing_db, rng, *, band):
        """`lead` over drums, or over a band. The backing may begin before it."""
        early = round(rng.uniform(0, 0.8) * RATE) * (rng.random() < 0.3)
        samples = np.pad(lead.samples, (early, 0))[: round(LONGEST_S * RATE)]
        notes = tuple(replace(note, start=note.start + early / RATE) for note in lead.notes)
        parts = []
        if not band or rng.random() < 0.75:
            gaps = [gap for gap in np.diff([note.start for note in notes]) if gap > 0.07]
            step = min(gaps) / np.ceil(min(gaps) / 0.19) if gaps and rng.random() < 0.7 else None
            drums = self.beat(rng, len(samples) / RATE, step).samples
            parts.append(np.roll(drums, round(lead.notes[0].start * RATE)))
        if band:
            pools = [self.basses] * (rng.random() < 0.75) + [self.phrases] * rng.integers(1, 3)
            for pool in pools:
                part = _at_speed(one_of(rng, pool), rng)
                part = part.samples[: round(part.notes[-1].end * RATE)]
                parts.append(np.resize(np.roll(part, -rng.integers(RATE)), len(samples)))
        backing = sum(part / (part.std() + 1e-6) * between(rng, 0.4, 1) for part in parts)
        if rng.random() < 0.4:
            backing = _reverberated(backing, rng.uniform(-20, -5), rng)
        backing *= gain_of(backing_db) * samples.std() / (backing.std() + 1e-9)
        return replace(lead, samples=(samples + backing).astype(np.float32), notes=notes)


def _bass_line(rng, keys):
    return scores.riff(rng, keys, rng.uniform(2, 5)) if rng.random() < 0.9 else compose(rng, keys)


def _quick_line(rng, keys):
    if rng.random() < 0.5:
        return scores.run(rng, keys)
    return scores.arpeggio(rng, keys, rng.uniform(1.5, 4.5))


def _held_chords(rng, keys):
    return scores.progression(rng, keys, rng.uniform(2.5, 5.3), stab_odds=0)


def _add(samples, sound, start):
    rest = samples[round(start * RATE) :][: len(sound)]
    rest += sound[: len(rest)]


def _driven(samples, rng):
    """Clipped or folded, and often with its lows turned down."""
    hot = samples / (np.abs(samples).max() + 1e-9) * between(rng, 2, 20)
    driven = np.tanh(hot) if rng.random() < 0.6 else np.sin(hot / 2)
    return clips.filtered(driven, between(rng, 20, 200), "high", 1)


def voice(rng):
    """A voice with breath, scoops and drift, as players and singers have."""
    keys = one_of(rng, REGISTERS)
    notes = scores.single(rng, keys) if rng.random() < 0.4 else scores.melody(rng, keys, 9)
    played = one_of(rng, (voices.Voice, voices.AwkwardVoice))(rng).play(notes, notes[-1].end + 0.3)
    return Part(soxr.resample(played.astype(np.float32), voices.RATE, RATE, "LQ"), notes)


def cymbal(rng):
    """Many modes at no common pitch, which beat and die away, over a wash of noise."""
    size = 1 << 16
    times, hz = np.arange(size) / RATE, np.fft.rfftfreq(size, 1 / RATE)
    decay, samples, low = between(rng, 0.15, 1.5), np.zeros(size), between(rng, 200, 900)
    for _ in range(3):
        count = int(between(rng, 5, 150))
        modes = (low * (7900 / low) ** rng.random(count) ** 0.7 * size / RATE).astype(int)
        spectrum = rng.normal(size=len(hz)) * between(rng, 0.001, 0.05) * (hz > low) + 0j
        for split in (0, rng.integers(1, 25, count)):
            spectrum[modes + split] += rng.lognormal(0, 0.9, count) * 1j ** rng.uniform(0, 4, count)
        swell = np.minimum(times / between(rng, 0.0005, 0.1 if samples.any() else 0.002), 1)
        samples += np.fft.irfft(spectrum) * swell * np.exp(-times / decay / between(rng, 0.3, 1.5))
    return samples.astype(np.float32)


def produced(part, rng, odds=1.0):
    """`part` through some of: distortion or chorus, a delay, a reverb and a heavy compressor."""
    samples = part.samples.astype(np.float32)[: round(LONGEST_S * RATE)]
    echo, reverb = rng.random() < 0.42 * odds, rng.random() < 0.6 * odds
    tail = round(rng.uniform(0, 1.1) * RATE) * (echo or reverb)
    samples = np.pad(samples / (np.abs(samples).max() + 1e-9), (0, tail))[: round(LONGEST_S * RATE)]
    both = clips.coloured(np.stack([samples] * 2, 1), rng)
    if echo:
        both = both + gain_of(rng.uniform(-16, -1.5)) * clips.echoes_of(both, rng)
    samples = (both[:, 0] + both[:, 1]) / 2
    if reverb:
        samples = _reverberated(samples, rng.uniform(-20, 4 * odds - 1), rng)
    if rng.random() < 0.2 * odds:
        samples = _squashed(samples, rng)
    return replace(part, samples=samples.astype(np.float32))


@cache
def _room(number):
    room, _ = clips.freeverb(number) if number < 40 else clips.room_response(_seeded(number))
    return room[0, : 4 * RATE].astype(np.float32)


def _seeded(number):
    return np.random.default_rng(number)


def _reverberated(samples, wet_db, rng):
    room = np.pad(_room(int(rng.integers(240))), (int(between(rng, 30, 1600)), 0))
    wet = signal.fftconvolve(samples, room[: len(samples)])[: len(samples)]
    return samples + gain_of(wet_db) * wet


def _squashed(samples, rng):
    """Compression up and down in two bands, which lifts tails and echoes."""
    lows = clips.filtered(samples, between(rng, 200, 2500), "low", 2)
    amount, width, out = rng.uniform(0.2, 0.6), round(between(rng, 0.02, 0.15) * RATE), 0
    for band in (lows, samples - lows):
        power = np.abs(ndimage.uniform_filter1d(band**2, width, origin=width // 3))
        out = out + band * (power / (power.max() + 1e-12) + 1e-4) ** (-amount / 2)
    return out


def _at_speed(part, rng, most=2):
    semitones = rng.integers(-most, most + 1) + rng.uniform(-0.5, 0.5) * (rng.random() < 0.3)
    speed = 2 ** (semitones / 12)
    samples = soxr.resample(part.samples.astype(np.float32), RATE * speed, RATE, "LQ")
    notes = (
        Note(n.pitch + semitones, n.velocity, n.start / speed, n.hold / speed) for n in part.notes
    )
    return replace(part, samples=samples, notes=tuple(notes))


def _cut(part, rng):
    """Now and then the clip ends early, under a held key."""
    if rng.random() > 0.2:
        return part
    last = part.notes[-1]
    end = last.start + max(last.hold * rng.uniform(0.6, 1.1), 0.15)
    return replace(part, samples=part.samples[: round(end * RATE)])
