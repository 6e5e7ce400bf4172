"""Finds the patch that sounds most like a clip, on any synth."""
