"""Magnitude spectra with a quick gradient: torch's own takes a complex FFT of twice the size."""

from typing import Any

import torch
from torch import Tensor


class _Magnitudes(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, frames: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(frames)
        squares = torch.view_as_real(spectrum).square()
        size = (squares[..., 0] + squares[..., 1]).add_(1e-8 * frames.shape[-1]).sqrt_()
        context.save_for_backward(spectrum, size)
        return size

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> Tensor:
        spectrum, size = context.saved_tensors
        weights = gradients[0] * (size.shape[-1] - 1) / size
        weights[..., [0, -1]] *= 2  # the bins that have no mirror image
        gradient: Tensor = torch.fft.irfft(spectrum * weights)
        return gradient


def magnitudes(frames: Tensor) -> Tensor:
    """Along the last axis, whose length is even. Never zero, so that a logarithm is safe."""
    size: Tensor = _Magnitudes.apply(frames)  # type: ignore[no-untyped-call]
    return size
