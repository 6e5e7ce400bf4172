"""The sketch of `dx7`. Levels are in octaves, as in the engine, and move at a rate per second."""

import math

import torch
from torch import Tensor

from models.training.sketches.base import Scene, Sketch, Wiring, operator_power
from models.training.sketches.fm import LAYOUTS
from synth_backends.dx7.algorithms import ALGORITHMS

_ALGORITHMS = {
    "additive": "32",
    "three-pairs": "5",
    "fan": "22",
    "two-stacks": "3",
    "pair-and-stack": "1",
    "two-forks": "11",
}
"""The DX7's numbers for `fm`'s algorithms. In each, operator 6 has the feedback."""
_ATTACK_FROM, _ATTACK_TOWARDS, _UNITY = 6.7, 16.5, 14.0
_FULL_FEEDBACK = 3.3
"""Radians at unity gain. In algorithm 32 the engine has a quarter of it."""


def _wiring(algorithm: str, ratios: tuple[int, ...]) -> Wiring:
    params = {f"op{n + 1}_coarse": ratio for n, ratio in enumerate(ratios)}
    links = ALGORITHMS[algorithm].links
    return Wiring({"algorithm": algorithm, "feedback": 7, **params}, ratios, links)


def _ranges(wiring: Wiring) -> dict[str, tuple[float, float, float]]:
    ranges: dict[str, tuple[float, float, float]] = {}
    for n, (ratio, routes) in enumerate(zip(wiring.ratios, wiring.routes, strict=True), 1):
        start = (70 if any(routes) else 88) - 6 * math.log2(ratio)
        # Any louder, and operator 6's feedback breaks into noise.
        ranges[f"op{n}_output"] = (
            (20, start, 99) if n < 6 else (20, 76, 84) if wiring.links else (20, 92, 99)
        )
        ranges |= {
            f"op{n}_rate1": (20, 75, 99),
            f"op{n}_rate2": (5, 40, 85),
            f"op{n}_level2": (30, 92, 97),  # the engine pauses between two equal levels
            f"op{n}_rate3": (0, 22, 75),
            f"op{n}_level3": (0, 70, 97),
            f"op{n}_rate4": (10, 40 if any(routes) else 55, 90),
        }
    return ranges


def _speed(rate: Tensor) -> Tensor:
    return 0.0438 * 2 ** ((rate * 41 / 64 - 0.5) / 4)


def _stage(start: Tensor, goal: Tensor, speed: Tensor, time: Tensor) -> tuple[Tensor, Tensor]:
    """(the level `time` into a stage, the time left over). Falls are straight, rises slow down."""
    gap = _ATTACK_TOWARDS - start.clamp(min=_ATTACK_FROM)
    rise_s = (gap / (_ATTACK_TOWARDS - goal)).log().clamp(min=0) / speed
    risen = torch.minimum(_ATTACK_TOWARDS - gap * (-(speed * time).clamp(max=20)).exp(), goal)
    rises = goal > start
    level = torch.where(rises, risen, torch.maximum(start - speed * time, goal))
    left = time - torch.where(rises, rise_s, (start - goal) / speed)
    return torch.where(time > 0, level, start), left.clamp(min=0)


def _power(scene: Scene) -> Tensor:
    peak = scene.per_operator("output") / 8 + 2.625
    goals = (peak, *(peak + (scene.per_operator(f"level{n}") - 99) / 8 for n in (2, 3)))
    level, time = torch.zeros_like(peak), scene.held_s.clamp(min=1e-4)
    start = level
    for n, goal in enumerate(goals, 1):
        moved, left = _stage(start, goal, _speed(scene.per_operator(f"rate{n}")), time)
        level, start, time = torch.where(time > 0, moved, level), goal, left
    level = level - _speed(scene.per_operator("rate4")) * scene.released_s
    gains = 2 ** (level.clamp(min=-6) - _UNITY)
    feedback = _FULL_FEEDBACK * gains[-1] * (0.25 + 0.75 * scene.routes.amax((2, 3))[..., None])
    return operator_power(scene, gains, torch.full_like(gains, math.tau), feedback)


DX7 = Sketch(
    [_wiring(_ALGORITHMS[name], ratios) for name, sets in LAYOUTS.items() for ratios in sets],
    _ranges,
    _power,
)
