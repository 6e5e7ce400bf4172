"""Rates for one second of sound at 44.1 kHz, beside other libraries in the same run.

    python -m benchmarks.speed [commands|peers|matches]

Linux only; `commands` needs jackd. To leave AVX-512 unused on a processor that has it, set
NUMBA_CPU_NAME=haswell and NUMBA_CPU_FEATURES=+avx2,+fma.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import soundfile
from threadpoolctl import threadpool_limits

from bridge import MatchOptions, match
from bridge.search.cma import Cma
from bridge.search.loss import Target, Timing
from bridge.search.scorer import Scorer
from bridge.search.space import Space
from synth_backends.analysis.mel import TOP_HZ
from synth_backends.analysis.note import analyse
from synth_backends.core.audio import Audio
from synth_backends.core.note_analysis import Excerpt
from synth_backends.core.notes import Note, Performance
from synth_backends.core.synth import LANES
from synth_backends.registry import get_synth
from synth_backends.simd.memory import lane_zeros
from tests.bridge.live.jack import Running, jack_server
from tests.command_line import COMMAND, environment, pluck

RATE = 44_100
PLAYED = Performance((Note(57, hold=0.7),), RATE, RATE)
ROUNDS = 9


def per_second(work, each):
    work()
    began, count = time.thread_time(), 0
    while time.thread_time() < began + 0.1:
        work()
        count += each
    return count / (time.thread_time() - began)


def clips(count, played=PLAYED):
    """Random patches with a little noise, so that no search ends early on an exact match."""
    synth, rng = get_synth("subtractive"), np.random.default_rng(0)
    for _ in range(count):
        sound = synth.render(synth.fitter.random_patch(rng), played).mono
        yield Audio.from_mono(sound + rng.normal(0, 0.003 * sound.std(), len(sound)), RATE)


def plain_evaluations(frame_sample):
    """A generation of CMA-ES on the default voice's audible knobs: ask, render, loss and tell."""
    synth, note = get_synth("subtractive"), next(clips(1))
    excerpt, patch = Excerpt(note, PLAYED.notes), synth.default_patch()
    space, scorer = (
        Space(synth, [analyse(excerpt)], {}),
        Scorer([Target(excerpt, TOP_HZ)], lambda _: False),
    )
    start = space.positions(patch)
    free = np.setdiff1d(space.smooth_knobs(patch), space.optional)
    axes, rng = 0.01 * np.eye(len(free)), np.random.default_rng(0)
    search, positions = Cma(start[free], axes, LANES, rng), np.tile(start, (LANES, 1))

    def generation():
        positions[:, free] = search.ask()
        rows = space.clipped(positions)
        search.tell(scorer.scores(space, patch, rows, Timing(), frame_sample)[:, 0])

    return generation, LANES


def auraloss_alone():
    import auraloss
    import torch

    torch.set_num_threads(1)
    loss = torch.no_grad()(auraloss.freq.MultiResolutionSTFTLoss())
    a, b = (torch.from_numpy(clip.mono)[None, None] for clip in clips(2))
    return lambda: loss(a, b), 1


def fm_renders():
    """Each with six operators and feedback sounding."""
    import dexed

    synth = get_synth("fm")
    patch = synth.default_patch().turned({f"op{n}_level": 0.2 for n in range(1, 7)})
    patch = patch.turned({"feedback": 0.5, "amp_release_s": 1.0})
    positions, out = np.tile(synth.knobs.positions(patch.params), (LANES, 1)), lane_zeros(RATE)
    voice, engine = dexed.Patch(), dexed.DexedSynth(sample_rate=RATE)
    voice.feedback = 5
    for operator in voice.op:
        operator.output_level = 80
    engine.load_patch(voice)
    return {
        "dexed-py": (lambda: engine.render(57, 100, note_duration=0.7, render_duration=1.0), 1),
        "fm in batches": (lambda: synth.render_batch(patch, positions, PLAYED, out), LANES),
        "fm alone": (lambda: synth.render(patch, PLAYED), 1),
    }


def optimisers_alone(knobs=50):
    """Our CMA-ES and the `cmaes` package's, with a free loss."""
    import cmaes

    rng = np.random.default_rng(0)
    ours = Cma(np.zeros(knobs), np.eye(knobs), LANES, rng)
    theirs = cmaes.CMA(np.zeros(knobs), 1.0, population_size=LANES)
    return {
        "our CMA-ES": (lambda: (ours.ask(), ours.tell(rng.random(LANES))), LANES),
        "cmaes": (lambda: theirs.tell([(theirs.ask(), x) for x in rng.random(LANES)]), LANES),
    }


def peers():
    """In CPU time on one core. All take turns, so that a busy moment slows both sides."""
    works = {
        "evaluations": plain_evaluations(0),
        "on every frame": plain_evaluations(None),
        "auraloss": auraloss_alone(),
        **fm_renders(),
        **optimisers_alone(),
    }
    with threadpool_limits(1, "blas"):
        rounds = [[per_second(*work) for work in works.values()] for _ in range(ROUNDS)]
    rates = dict(zip(works, np.transpose(rounds), strict=True))
    for ours, theirs in (
        ("evaluations", "dexed-py"),
        ("on every frame", "auraloss"),
        ("fm in batches", "dexed-py"),
        ("fm alone", "dexed-py"),
        ("our CMA-ES", "cmaes"),
    ):
        least, usual, most = np.percentile(rates[ours] / rates[theirs], (0, 50, 100))
        print(
            f"{ours:24}{np.median(rates[ours]):.0f}/s, {usual:.1f} times {theirs} "
            f"({np.median(rates[theirs]):.0f}/s); rounds from {least:.1f} to {most:.1f}"
        )


def matches():
    """Whole 10 s matches of 3 s notes, by the clock: analysis, guesses and finishing count.

    The serial share follows from how many cores two workers keep busy, by Amdahl's law.
    """
    sounds = [*clips(4, Performance((Note(57, hold=2),), 3 * RATE, RATE))]
    match(sounds[0], MatchOptions(evals=0))
    for workers in (1, 2):
        began = time.process_time()
        found = [match(clip, MatchOptions(workers=workers, index=False)) for clip in sounds]
        seconds = sum(m.seconds for m in found)
        busy, rate = (
            (time.process_time() - began) / seconds,
            sum(m.evaluations for m in found) / seconds,
        )
        print(f"matches, workers: {workers}     {rate:.0f} evaluations/s, {busy:.2f} cores busy")
    print(f"serial share            {2 / busy - 1:.1%}")


def command(*words):
    """(seconds, peak MB of its largest process) of a whole command."""
    began = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([*COMMAND, *map(str, words)], env=environment(), **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"patchbridge {words[0]} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def seconds_to_play(patch):
    with jack_server(waits_for_clients=False):
        began = time.perf_counter()
        with Running("play", patch) as play:
            play.says("Playing")
            return time.perf_counter() - began


def commands():
    with tempfile.TemporaryDirectory() as folder:
        own = {"PATCHBRIDGE_CACHE": folder, "PATCHBRIDGE_DATA": folder}
        clip, minute = Path(folder, "clip.wav"), Path(folder, "minute.wav")
        soundfile.write(clip, pluck(57, 4).mono, RATE)
        riff = np.concatenate([pluck(pitch, 0.5).mono for pitch in (48, 52, 55, 60)])
        sound = np.resize(riff, 60 * 48_000)
        soundfile.write(minute, np.stack([sound, np.roll(sound, 20)], axis=1), 48_000)
        quick = "match", clip, "-o", folder, "--force", "--seconds", 1
        shown = "{:24}{:.2f} s, {:.0f} MB".format
        with mock.patch.dict(os.environ, own):
            print(shown("first match, compiling", *command(*quick)))
            ready_s = seconds_to_play(Path(folder, "clip.patch.json"))
            print(f"play after it           {ready_s:.2f} s")
            print(shown("match --seconds 1", *np.median([command(*quick) for _ in range(3)], 0)))
            print(shown("a minute in stereo", *command("match", minute, "-o", folder)))
            help_s = np.median([command("--help")[0] for _ in range(5)])
            print(f"--help                  {help_s:.2f} s")


if __name__ == "__main__":
    for part in (commands, peers, matches):  # a child's peak memory counts what its parent holds
        if sys.argv[1:] in ([], [part.__name__]):
            part()
