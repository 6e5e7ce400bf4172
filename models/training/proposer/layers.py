"""The trunk that hears a note, and heads that read it in different ways."""

import torch
from torch import Tensor, nn

from models import features
from models.training.proposer.hearing import frame_times

UNITS = 320
_FRAME_UNITS = 56
_POOLED_MELS = 32
_RANGE_DB = 66.0


class Trunk(nn.Module):
    """Features at any level to one vector per note."""

    def __init__(self) -> None:
        super().__init__()
        self.frame = nn.Sequential(
            nn.Linear(features.GRID + _POOLED_MELS + 2, 128),
            nn.GELU(),
            nn.Linear(128, _FRAME_UNITS),
        )
        self.merge = nn.Linear(features.FRAMES * _FRAME_UNITS + 2 * features.TRACKS + 4, UNITS)
        self.blocks = nn.ModuleList(
            nn.Sequential(
                nn.LayerNorm(UNITS),
                nn.Linear(UNITS, UNITS),
                nn.GELU(),
                nn.Linear(UNITS, UNITS),
            )
            for _ in range(2)
        )
        self.norm = nn.LayerNorm(UNITS)

    def forward(self, grid: Tensor, mels: Tensor, tracks: Tensor, note: Tensor) -> Tensor:
        shown = frame_times(note)[1].float()[..., None]
        pitch = (note[:, :1] - 60) / 20
        pooled = _scaled(mels).reshape(-1, features.FRAMES, _POOLED_MELS, 4).amax(3)
        frames = torch.cat([_scaled(grid), pooled, pitch[:, None] * shown, shown], 2) * shown
        levels, wobble = torch.split(tracks, len(features.TRACK_EDGES) - 1, 2)
        levels = _scaled(levels) * (note.new_tensor(features.TRACK_EDGES[1:]) < note[:, 2:3, None])
        facts = [pitch, (note[:, 1:3] + 0.05).log(), note[:, 3:] / 30 - 3]
        parts = [self.frame(frames).flatten(1), levels.flatten(1), wobble.flatten(1) / 20, *facts]
        state = self.merge(torch.cat(parts, 1))
        for block in self.blocks:
            state = state + block(state)
        normed: Tensor = self.norm(state)
        return normed


def _scaled(levels: Tensor) -> Tensor:
    """From -0.5 at the floor to 2.5 at the note's loudest."""
    below = levels - levels.amax((1, 2), keepdim=True)
    return below.clamp(min=-_RANGE_DB) * (3 / _RANGE_DB) + 2.5


class Heads(nn.Module):
    """A trunk's vector to outputs shaped (notes, heads, size)."""

    def __init__(self, heads: int, size: int, units: int = 384) -> None:
        super().__init__()
        self.widen = nn.Linear(UNITS, units)
        self.gains = nn.Parameter(1 + 0.5 * torch.randn(1, heads, units))
        self.offsets = nn.Parameter(0.5 * torch.randn(1, heads, units))
        self.out = nn.Linear(units, size)
        nn.init.normal_(self.out.weight, std=0.01)

    def forward(self, state: Tensor, chosen: Tensor | None = None) -> Tensor:
        """All the heads, or those `chosen` for each note."""
        gains, offsets = (
            x if chosen is None else nn.functional.embedding(chosen, x[0])
            for x in (self.gains, self.offsets)
        )
        hidden = self.widen(state)[:, None] * gains + offsets
        outputs: Tensor = self.out(nn.functional.gelu(hidden))
        return outputs
