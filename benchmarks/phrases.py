"""How closely phrases are matched, and what fitting three pitches gains over fitting one.

python -m benchmarks.phrases [CLIP_FOLDER] [--evals N] [--instruments 8]

Without --evals, every match has the default time budget.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from bridge.clips.read import read_clip
from bridge.matching.curves import curves_error
from bridge.matching.listening import Listener
from bridge.matching.options import MatchOptions
from bridge.matching.pipeline import match
from scripts.note_finder import scores
from synth_backends.core.notes import Note, Performance
from synth_backends.registry import get_synth

PROGRAMS = (1, 34, 66, 25, 57, 62, 73, 41)
FITTED, LEFT_OUT = (-10, 0, 10), (-6, 6)
"""Semitones from the middle of an instrument's range. The one-pitch fit hears only 0."""


def phrases(folder, options):
    rows = []
    for path in sorted(folder.glob("*.flac")):
        found = match(read_clip(path), options)
        rows.append((found.error_db, found.error_with_curves_db or found.error_db))
        print(
            f"{path.name:32}{found.patch.synth:12}{len(found.patch.performance.notes):4} notes"
            f"  mel_db {rows[-1][0]:5.2f}  with curves {rows[-1][1]:5.2f}",
            flush=True,
        )
    print("mean mel_db {:.2f}, with curves {:.2f}".format(*np.mean(rows, axis=0)))


def three_against_one(programs, options):
    def piece(program, steps):
        middle = sum(scores.KEYS[program]) // 2
        notes = (Note(middle + step, 100, 0.05 + i, 0.6) for i, step in enumerate(steps))
        return scores.score_of(program, tuple(notes), 0.35)

    def error(patch, score, clip):
        notes = tuple(replace(note, start=note.start + 0.003) for note in score.notes)
        listener = Listener(get_synth(patch.synth), patch, clip)
        return curves_error(
            listener, listener.fitted(Performance(notes, clip.frames, clip.rate)), ()
        )

    rows = []
    for program in programs:
        pieces = [piece(program, steps) for steps in ((0,), FITTED, *((s,) for s in LEFT_OUT))]
        clips = scores.play(pieces, effects=False)
        patches = [match(clip, options).patch for clip in clips[:2]]
        unheard = list(zip(pieces[2:], clips[2:], strict=True))
        rows.append([np.mean([error(patch, *pair) for pair in unheard]) for patch in patches])
        print(f"{scores.HELD_OUT[program]:20}one {rows[-1][0]:5.2f}  three {rows[-1][1]:5.2f}")
    print("mel_db on pitches left out: one {:.2f}, three {:.2f}".format(*np.mean(rows, axis=0)))


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--evals", type=int)
    parser.add_argument("--instruments", type=int, default=len(PROGRAMS))
    args = parser.parse_args()
    options = MatchOptions(evals=args.evals)
    if args.folder:
        phrases(args.folder, options)
    if args.instruments:
        three_against_one(PROGRAMS[: args.instruments], options)


if __name__ == "__main__":
    main()
