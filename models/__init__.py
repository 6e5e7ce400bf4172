"""ONNX estimators, which propose patches for a note, and their shipped weights."""

from models.estimator import propose, warm

__all__ = ["propose", "warm"]
