"""ONNX estimators that guess patches, and their training."""
