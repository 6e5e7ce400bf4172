"""Renders the material into FOLDER, trains the transcriber on it, and writes the network.

python -m scripts.note_finder.train FOLDER [--out FILE]

Run it again to resume. Needs fluidsynth with FluidR3, hexter, and what `tests.plugin_builds` needs.
"""

import json
from collections import defaultdict

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from bridge.notes import roll
from bridge.notes.spectrogram import FRAME_S, LEAD_IN
from models.training.export import export_onnx, round_to_half
from models.training.loop import Plan, train
from scripts.note_finder.examples import examples
from scripts.note_finder.mixes import Studio
from scripts.note_finder.transcriber import KEYS, LOWEST_KEY, OneClip, Transcriber
from scripts.training import set_up
from synth_backends.core.storage import write_atomically

SHARDS = 100
PLAN = Plan(steps=18_000, learning_rate=4e-3, cool_down=0.5)
_STEP_FRAMES = 1200
"""A step takes a few clips of one length."""
_REPORT_EVERY = 500
_ATTACK_END = LEAD_IN + 3


class Batches:
    def __init__(self, clips):
        self.clips, self.alike = clips, defaultdict(list)
        for clip in clips:
            self.alike[_kind(clip)].append(clip)
        lengths = np.array([len(clip.planes) for clip in clips])
        self.odds = lengths / lengths.sum()

    def draw(self, rng):
        frames, few = kind = _kind(self.clips[rng.choice(len(self.clips), p=self.odds)])
        picks = rng.integers(len(self.alike[kind]), size=round(_STEP_FRAMES / frames))
        return [self.alike[kind][i] for i in picks], few


def _kind(clip):
    """Its length, and whether a few keys are enough for it."""
    return len(clip.planes), len(set(clip.notes[:, 0])) <= 3


def _truth(clips):
    """Onset and key-down for every key; onsets of any key; and the facts."""
    frames = np.arange(len(clips[0].planes), dtype=np.float32)
    cells = np.zeros((len(clips), KEYS, 2, len(frames)), np.float32)
    onsets, facts = np.zeros((len(clips), len(frames)), np.float32), []
    for clip, own, any_key in zip(clips, cells, onsets, strict=True):
        for key, start, end in clip.notes[:, :3]:
            onset = np.clip(1.5 - np.abs(frames - start), 0, 1)
            np.maximum(any_key, onset, out=any_key)
            if clip.pitched and 0 <= (at := int(key) - LOWEST_KEY) < KEYS:
                down = np.clip(np.minimum(frames - start, end - frames) + 0.5, 0, 1)
                own[at] = np.maximum(own[at], [onset, down])
        gaps = np.diff(np.sort(clip.notes[:, 1])) * FRAME_S
        facts.append([clip.backed, clip.pitched, any(gaps > 0.035), any(gaps < 0.035)])
    return torch.tensor(cells), torch.tensor(onsets), torch.tensor(np.float32(facts))


def losses_of(network, clips, count):
    """With the `count` likeliest keys of each clip, in which those that it plays come first."""
    planes = np.zeros((len(clips), len(clips[0].planes), clips[0].planes.shape[1] + 1), np.uint8)
    for row, clip in zip(planes, clips, strict=True):
        row[:, :-1] = clip.planes
    planes, changes = torch.from_numpy(planes), torch.tensor(np.stack([c.changes for c in clips]))
    cells, onsets, facts = _truth(clips)
    known = torch.tensor([clip.leads for clip in clips]).float()
    played = cells[:, :, 0].amax(2).clamp(max=1).round()

    repeat = torch.tensor([clip.repeat for clip in clips])
    scores = network.candidates(planes)
    keys = (scores.detach() + 4 * played).topk(count).indices
    heard, heard_onsets, heard_facts = network(
        planes, changes.float(), repeat, scores.detach(), keys
    )
    cells = cells[torch.arange(len(clips))[:, None], keys].permute(0, 3, 1, 2)
    misses = cross_entropy(heard, cells, reduction="none").sum((1, 2))
    each = {
        "keys": 0.5 * cross_entropy(scores, played, reduction="none").sum(1),
        "onset": misses[:, 0],
        "down": 0.15 * misses[:, 1],
        "any": 0.4 * cross_entropy(heard_onsets, onsets, reduction="none").sum(1),
    }
    tuned = torch.tensor([clip.tuned for clip in clips]).float()
    # A sound effect is struck once, on a key that is not known.
    late = cross_entropy(
        heard[:, _ATTACK_END:, :, 0], cells[:, _ATTACK_END:, :, 0], reduction="none"
    )
    each |= {name: each[name] * tuned for name in ("keys", "onset", "down")}
    each["onset"] = each["onset"] + (1 - tuned) * late.sum((1, 2))
    misses = cross_entropy(heard_facts, facts, reduction="none")
    sums = {name: loss @ known for name, loss in each.items()}
    sums |= {"backed": 4 * misses[:, 0].sum(), "facts": 3 * misses[:, 1:].sum(1) @ known}
    return {name: total / 100 for name, total in sums.items()}


def fit(network, clips, plan, checkpoint):
    batches, recent = Batches(clips), defaultdict(list)

    def loss(rng, _fraction):
        group, few = batches.draw(rng)
        count = rng.choice([6, 6, 6, 12] if few else [12, 12, 12, 12, 12, 20])
        losses = losses_of(network, group, int(count))
        for name, value in losses.items():
            recent[name].append(value.item())
        return sum(losses.values())

    def report(_fraction, run):
        if run.steps % _REPORT_EVERY == 0:
            parts = " ".join(f"{name} {np.mean(values):.3f}" for name, values in recent.items())
            print(f"step {run.steps}, {run.cpu_seconds:.0f} s: {parts}", flush=True)
            recent.clear()

    train(network, loss, plan, checkpoint=checkpoint, on_step=report)


def exported(network, clip):
    round_to_half(network)
    inputs = {
        "planes": torch.tensor(clip.planes).float(),
        "changes": torch.tensor(clip.changes).float(),
        "repeat": torch.tensor([clip.repeat]),
    }
    card = {roll.CARD_KEY: json.dumps({"version": roll.VERSION})}
    return export_onnx(
        OneClip(network), inputs, ["keys", "cells", "onsets", "facts"], metadata=card
    )


def main():
    folder, out = set_up(__doc__, roll.WEIGHTS)
    network, studio = Transcriber(), Studio(folder)
    clips = [clip for number in range(SHARDS) for clip in examples(studio, folder, number)]
    fit(network, clips, PLAN, folder / "checkpoint.npz")
    write_atomically(out, exported(network, clips[0]))


if __name__ == "__main__":
    main()
