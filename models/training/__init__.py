"""Data sets, networks, the training loop and the ONNX export. Needs the `train` extra."""
