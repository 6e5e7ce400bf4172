"""A sketch gives the spectrum that its synth really makes."""

import numpy as np
import pytest
import torch

from models.features import FRAMES
from models.training.loop import tensor
from models.training.proposer.hearing import mel_error
from models.training.proposer.prior import Prior
from models.training.proposer.sketched import Sketched, knob_names
from models.training.sketches import SKETCHES
from synth_backends.notes import Note
from synth_backends.registry import get_synth


@pytest.mark.parametrize("name", SKETCHES)
def test_a_sketch_sounds_like_its_synth(name):
    sketch = SKETCHES[name]
    prior = Prior(get_synth(name), also=knob_names(sketch))
    heads = Sketched(prior, sketch).requires_grad_(False)
    chosen = torch.arange(len(sketch.wirings))[:, None]
    every_frame = torch.arange(FRAMES).expand(len(chosen), -1)
    for pitch in (40, 76):
        torch.manual_seed(pitch)
        turned = heads.turned(0.6 * torch.randn(len(chosen), 1, heads.span.shape[1]), chosen)
        rows = (turned @ heads.placing + heads.fixed[chosen])[:, 0].numpy()
        played = prior.hear(rows, Note(pitch, hold=0.8), 1.2)
        mels, note = tensor(played["mels"]), tensor(played["note"])
        errors = mel_error(mels, heads.mels(turned, chosen, note, every_frame), note)
        assert np.median(errors) < 2.5
        assert errors.max() < 5
