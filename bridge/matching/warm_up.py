"""Loads kernels and networks, compiling them the first time, so that no budget pays for it."""

import importlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import models
from bridge.notes import roll
from bridge.search import loss_kernels
from bridge.search.loss import NO_FLUX
from models import structure
from synth_backends.analysis.mel import MEL_SCALES
from synth_backends.builtin.base import BuiltinSynth
from synth_backends.core.synth import Synth
from synth_backends.registry import get_synth
from synth_backends.simd.addresses import Call, compiled
from synth_backends.simd.ahead import compile_ahead
from synth_backends.simd.fft import fft_plan
from synth_backends.simd.memory import lane_zeros


def warm_up(synths: list[Synth], *, estimators: bool) -> None:
    synths = [*synths, *(get_synth(synth.fitter.proxy) for synth in synths if synth.fitter.proxy)]
    builtin = (synth for synth in synths if isinstance(synth, BuiltinSynth))
    with ThreadPoolExecutor(1) as pool:
        networks = pool.submit(_load_networks, synths, estimators)
        compile_ahead([*_loss_calls(), *(call for s in builtin for call in s.kernel_calls())])
        for synth in synths:
            synth.warm_up()
            synth.fitter.warm_up()
        for call in _loss_calls():
            compiled(*call)
        networks.result()


def _load_networks(synths: list[Synth], estimators: bool) -> None:
    importlib.import_module("soxr")
    roll.session()
    if estimators:
        structure.warm()
        for synth in synths:
            models.warm(synth)


def _loss_calls() -> list[Call]:
    grid, places = lane_zeros(1), np.zeros(1, np.intp)
    flat, frames = grid[0], (places,) * len(MEL_SCALES)
    scales = ((*fft_plan(64), places, places, flat),) * len(MEL_SCALES)
    return [
        (loss_kernels.measure_cells, grid, frames, scales, NO_FLUX, grid, grid),
        (loss_kernels.cut_into_lanes, grid, 0, 0, 0, grid),
        (loss_kernels.score_cells, grid, grid, grid),
        (loss_kernels.score_sound, flat, places, grid, NO_FLUX, 0.0, flat),
        (loss_kernels.choose_cells, grid, grid, 0.0, 0.0, places, grid),
        (loss_kernels.cell_changes, grid, places, grid, 0, grid),
    ]
