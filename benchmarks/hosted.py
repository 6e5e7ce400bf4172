"""How well the hosted synths match, and whether their exports sound the same elsewhere.

python -m benchmarks.hosted vital CLIP_DIR     the clips whose kind is "synth"; also dx7
python -m benchmarks.hosted PATH.vst3 CLIP_DIR     the same on a plugin
python -m benchmarks.hosted hexter CLIP_DIR    147 knobs; also hexter-scrambled and hexter-bank
python -m benchmarks.hosted amsynth            twenty of its own presets, through VST3

`--three` takes only the bass, the lead and the pad. `--against dx7` also matches on that synth.
"""

import argparse
import csv
import os
import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from bridge.clips.read import read_clip
from bridge.matching.options import MatchOptions
from bridge.matching.pipeline import match
from bridge.measures import mel_db
from presets.names import file_stem
from presets.patch_file import patch_to_json
from synth_backends.core.audio import Audio, db_of
from synth_backends.registry import choose_synth
from tests import fresh_hosts
from tests.amsynth_presets import TARGET_PERFORMANCE, split_presets
from tests.plugin_builds import amsynth_vst3, hexter_vst3

THREE = ("synth_bass_resonant_sweep", "synth_lead_square", "synth_pad_strings")


def cpu_seconds(synth) -> float:
    """Of this process and its plugin workers, which count only once they have ended."""
    synth.close()
    return sum(os.times()[:4])


def exported(synth, found, clip: Audio) -> tuple[float, float]:
    """The export's mel error in a fresh host, at the match's level; and its own peak in dBFS."""
    form, performance = synth.native_formats[0], found.patch.performance
    with tempfile.TemporaryDirectory() as folder:
        preset = Path(folder) / f"match.{form}"
        preset.write_bytes(synth.encode(found.patch, form))
        if form == "vstpreset":
            sound = fresh_hosts.play_vstpreset(preset, synth.info, performance)
        else:
            sound = getattr(fresh_hosts, f"play_{form}")(preset, performance)
    peak_db = db_of(float(np.abs(sound).max()))
    sound *= np.linalg.norm(found.audio.mono) / np.linalg.norm(sound)
    return mel_db(clip, Audio.from_mono(sound, clip.rate)), peak_db


def score(synth, clips: dict[str, Audio], options: MatchOptions, keep: Path | None) -> float:
    """Prints each clip's figures, and gives the mean error."""
    errors, gaps, peaks, costs, began = [], [], [], [], time.perf_counter()
    synth.get_to_know()
    print(f"{synth.name}: ready after {time.perf_counter() - began:.0f} s", flush=True)
    options = replace(options, estimator=options.estimator or synth.name in ("vital", "dx7"))
    for name, clip in clips.items():
        before = cpu_seconds(synth)
        found = match(clip, replace(options, synth=synth.name))
        costs.append(cpu_seconds(synth) - before)
        if keep:
            (keep / f"{file_stem(name)}.patch.json").write_text(patch_to_json(found.patch))
        errors.append(found.error_db)
        error_db, peak_db = exported(synth, found, clip)
        gaps.append(abs(error_db - found.error_db))
        peaks.append(peak_db)
        print(
            f"{name:32} mel_db {errors[-1]:5.2f}  export differs by {gaps[-1]:4.2f}"
            f" and peaks at {peak_db:5.1f}"
            f"  {found.evaluations:6} evaluations  {costs[-1]:5.1f} CPU s",
            flush=True,
        )
    print(
        f"mean {statistics.mean(errors):.2f}  median {statistics.median(errors):.2f}"
        f"  worst {max(errors):.2f}  widest export gap {max(gaps):.2f}"
        f"  peaks {min(peaks):.1f} to {max(peaks):.1f} dBFS"
        f"  mean CPU {statistics.mean(costs):.1f} s"
    )
    if set(THREE) < set(clips):
        three = statistics.mean(e for name, e in zip(clips, errors, strict=True) if name in THREE)
        print(f"mean of the bass, the lead and the pad {three:.2f}")
    return statistics.mean(errors)


def chosen_synth(what: str):
    if what.split("-")[0] == "hexter":
        what = str(hexter_vst3(scrambled="scrambled" in what, programs="bank" in what))
    return choose_synth(str(amsynth_vst3()) if what == "amsynth" else what)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("what")
    parser.add_argument("clips", type=Path, nargs="?", help="a folder with a manifest.csv")
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--evals", type=int)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--every", type=int, default=1, help="take only every Nth sound")
    parser.add_argument("--named", nargs="+", help="take only these clips")
    parser.add_argument("--three", dest="named", action="store_const", const=THREE)
    parser.add_argument("--against", help="another synth, to match the same clips on")
    parser.add_argument("--keep", type=Path, help="a folder for the patches")
    parser.add_argument("--estimator", action="store_true", help="use one that `learn` has made")
    parser.add_argument("--presets", type=int, default=0, help="other presets as first guesses")
    parser.add_argument("--split", type=int, default=0, help="another twenty amsynth targets")
    args = parser.parse_args()
    options = MatchOptions(
        seconds=args.seconds,
        evals=args.evals,
        workers=args.workers,
        seed=args.seed,
        estimator=args.estimator,
        index=False,
    )
    synth = chosen_synth(args.what)
    if args.what != "amsynth":
        if not args.clips:
            parser.error("give the clip folder")
        with (args.clips / "manifest.csv").open(newline="") as manifest:
            files = [row["file"] for row in csv.DictReader(manifest) if row["kind"] == "synth"]
        files = [file for file in files if not args.named or Path(file).stem in args.named]
        clips = {Path(file).stem: read_clip(args.clips / file) for file in files[:: args.every]}
        mean = score(synth, clips, options, args.keep)
        if args.against:
            behind = mean - score(chosen_synth(args.against), clips, options, None)
            print(f"{args.what} is {behind:.2f} dB behind {args.against}")
        return
    targets, rest = split_presets(seed=args.split)
    clips = {p.name: synth.render(p, TARGET_PERFORMANCE) for p in targets[:: args.every]}
    chosen = np.random.default_rng(0).permutation(len(rest))[: args.presets]
    score(synth, clips, replace(options, guesses=tuple(rest[n] for n in chosen)), args.keep)


if __name__ == "__main__":
    main()
