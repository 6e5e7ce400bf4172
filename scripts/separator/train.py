"""Renders the material into FOLDER, trains the separator on it, and writes the network.

python -m scripts.separator.train FOLDER [--out FILE]

Run it again to resume. Needs fluidsynth with FluidR3.
"""

import json
from functools import cache, partial

import numpy as np
import torch

from models.separator import leading_part
from models.separator.features import CENTRE_DB, UNIT_DB
from models.training.export import export_onnx, round_to_half
from models.training.loop import Plan, quickly, tensor, train
from scripts.separator.examples import STEPS_PER_UNIT, examples
from scripts.separator.mixes import Studio
from scripts.separator.network import Separator
from scripts.training import set_up
from synth_backends.core.storage import write_atomically

SHARDS = 30
PLAN = Plan(steps=8000, learning_rate=4e-3, cool_down=0.4)
_STEP_FRAMES = 600
_RANGE_DB = 63.0
_NEPERS = float(np.log(10) / 10)
_REPORT_EVERY = 200


def inputs_of(clip):
    planes = torch.from_numpy(clip.planes).float() / STEPS_PER_UNIT
    return {"planes": planes, "tracks": tensor(clip.tracks), "stages": tensor(clip.stages)}


def loss_of(network, clip):
    """The error in dB of the cells that can be heard, and less so of each of their shares."""
    inputs = inputs_of(clip)
    mix = (inputs["planes"][..., :1] + inputs["planes"][..., 1:4]) * UNIT_DB + CENTRE_DB
    ours, theirs = (
        _with_sum((mix + gains).permute(2, 0, 1).contiguous())
        for gains in (quickly(network, *inputs.values()), tensor(clip.gains_db))
    )
    floor = theirs[0].max() - _RANGE_DB
    heard = theirs > floor
    misses = torch.where(heard, (ours - theirs).abs(), (ours - floor).relu()).sum((1, 2))
    # As `mel_db` does, but a sound of very few cells must not outweigh the rest.
    cells = heard[0].sum() + 0.1 * heard[0].numel()
    return misses @ tensor(np.array([1, 0.2, 0.2, 0.1])) / cells


def _with_sum(shares):
    whole = torch.logaddexp(shares[0] * _NEPERS, shares[1] * _NEPERS) / _NEPERS
    return torch.cat([whole[None], shares])


def fit(network, clips, plan, checkpoint):
    def loss(rng, _fraction):
        total, frames = 0, 0
        while frames < _STEP_FRAMES - 120:
            clip = clips[rng.integers(len(clips))]
            total, frames = (
                total + loss_of(network, clip) * len(clip.planes),
                frames + len(clip.planes),
            )
        return total / frames

    def report(_fraction, run):
        if run.steps % _REPORT_EVERY == 0:
            recent = np.mean(run.losses[-_REPORT_EVERY:])
            print(f"step {run.steps}, {run.cpu_seconds:.0f} s: {recent:.3f}", flush=True)

    train(network, loss, plan, checkpoint=checkpoint, on_step=report)


def exported(network, clip):
    round_to_half(network)
    card = {leading_part.CARD_KEY: json.dumps({"version": leading_part.VERSION})}
    return export_onnx(network, inputs_of(clip), ["gains_db"], metadata=card)


def main():
    folder, out = set_up(__doc__, leading_part.WEIGHTS)
    network, studio = Separator(), cache(partial(Studio, folder))
    clips = [clip for number in range(SHARDS) for clip in examples(studio, folder, number)]
    fit(network, clips, PLAN, folder / "checkpoint.npz")
    write_atomically(out, exported(network, clips[0]))


if __name__ == "__main__":
    main()
