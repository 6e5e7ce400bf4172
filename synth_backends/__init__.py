"""Knob tables, the synth interface, DSP blocks, and the built-in and hosted synths."""
