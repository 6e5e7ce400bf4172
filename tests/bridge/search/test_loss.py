import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.search.loss import Target
from bridge.search.loss_kernels import score_cells
from synth_backends.analysis.mel import TOP_HZ
from synth_backends.core.audio import Audio
from synth_backends.core.note_analysis import Excerpt
from synth_backends.core.notes import Note
from synth_backends.simd.memory import lane_zeros


@given(frames=st.integers(3000, 90_000), lane=st.integers(0, 15), seed=st.integers(0, 99))
def test_one_lane_cut_into_stretches_scores_as_it_does_in_its_batch(frames, lane, seed):
    rng = np.random.default_rng(seed)
    clip = rng.normal(0, 0.1, frames) * np.linspace(1, 0.2, frames)
    target = Target(Excerpt(Audio.from_mono(clip, 44_100), (Note(57, hold=0.05),)), TOP_HZ)
    work, together = target.workspace(), lane_zeros(3)
    work.audio[:] = rng.normal(0, np.linspace(0.01, 0.3, 16), work.audio.shape)
    score_cells(target.measure(target.whole, work), target.whole.cells, together)
    loss, error, gain_db = target.score_one(work, lane, float(together[2, lane]))
    assert (loss, error) == pytest.approx(together[:2, lane], rel=0.01)
    assert gain_db == pytest.approx(together[2, lane], abs=0.3)
