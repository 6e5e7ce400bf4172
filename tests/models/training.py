"""What every network's test checks."""

import numpy as np
import onnxruntime
import torch

from models.training.export import export_onnx


def assert_falls(losses):
    """By 5%. Train for twice that on any seed, since processors round differently."""
    edge = max(1, len(losses) // 4)
    assert np.mean(losses[-edge:]) < 0.95 * np.mean(losses[:edge])


def assert_onnx_agrees(network, inputs, outputs=("output",)):
    """Traced on two examples, and checked on them all."""
    content = export_onnx(network, {name: x[:2] for name, x in inputs.items()}, outputs)
    given = onnxruntime.InferenceSession(content).run(
        None, {name: x.cpu().numpy() for name, x in inputs.items()}
    )
    with torch.no_grad():
        wanted = network(*inputs.values())
    for ours, theirs in zip([wanted] if len(outputs) == 1 else wanted, given, strict=True):
        np.testing.assert_allclose(theirs, ours.cpu().numpy(), atol=2e-3, rtol=2e-3)
