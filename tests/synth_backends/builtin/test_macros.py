"""Each macro does what it says, at about the same loudness, on any patch."""

import numpy as np
import pytest

from presets.patch_file import load_patch
from synth_backends.analysis.stft import frame_power, mel_power, power_db
from synth_backends.registry import AUTO_SYNTHS, get_synth
from tests.patch_sounds import RATE, patch_of, play
from tests.synth_backends.builtin.test_synths import STARTERS

PURE = [patch_of("subtractive", saw=0, sine=1), patch_of("fm", op2_level=0)]
RANDOM = [
    get_synth(name).fitter.random_patch(np.random.default_rng(seed))
    for name in AUTO_SYNTHS
    for seed in range(4)
]
PATCHES = [*PURE, *RANDOM, *map(load_patch, STARTERS)]


def brightness(audio):
    power = np.abs(np.fft.rfft(audio.mono)) ** 2
    return np.average(np.arange(len(power)), weights=power)


def attack(audio):
    """How little of the first half second's energy comes in its first 40 ms."""
    return -np.sum(audio.cut(0, 0.04).mono ** 2) / np.sum(audio.cut(0, 0.5).mono ** 2)


def length(audio):
    """What is left once the key is up, against the loudest moment."""
    return audio.cut(1.01, 1.6).mono.std() / frame_power(audio.mono, 2205, 441).max() ** 0.5


def movement(audio):
    levels = power_db(mel_power(audio.cut(0, 1).mono, RATE, 2048, 64))[4:-4]
    bends = np.abs(levels[8:] - 2 * levels[4:-4] + levels[:-8])
    return np.average(bends, weights=np.broadcast_to(10 ** (levels.mean(0) / 20), bends.shape))


def space(audio):
    return np.std(audio.samples @ [1, -1]) / audio.mono.std()


@pytest.mark.parametrize("measure", [brightness, attack, length, movement, space])
def test_a_macro_moves_its_quality_and_not_the_loudness(measure):
    """A patch may have none of a quality to lose, or too much to gain more, but never both."""
    for number, patch in enumerate(PATCHES):
        key = patch.number("root_key")
        sounds = [
            play(patch.turned({f"macro_{measure.__name__}": turn}), key, hold=1, seconds=1.6)
            for turn in (-1.0, 0.0, 1.0)
        ]
        less, plain, more = map(measure, sounds)
        assert more > less and more > plain - 0.05 * abs(plain), number
        if number < len(PURE):
            assert more > plain + 0.02 * abs(plain)
        loudness = [power_db(frame_power(s.mono, 17_640, 2205).max()) for s in sounds]
        assert loudness == pytest.approx([loudness[1]] * 3, abs=6), number


@pytest.mark.parametrize("turn", [-1.0, 1.0])
def test_brightness_leaves_a_resonance_on_the_harmonic_that_carries_the_sound(turn):
    patch = patch_of("subtractive", saw=0, pulse=1, cutoff_hz=785.0, resonance=0.9, root_key=60)
    plain, turned = (play(patch.turned({"macro_brightness": x}), 60).mono for x in (0.0, turn))
    assert power_db(turned.var() / plain.var()) == pytest.approx(0, abs=4)


def test_a_dry_export_drops_the_space_that_the_macro_adds():
    patch = get_synth("fm").dry(patch_of("fm", macro_space=0.8))
    assert np.array_equal(play(patch).samples, play(patch_of("fm")).samples)
