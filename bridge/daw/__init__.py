"""The ways in which clips arrive from a DAW: a folder, an audio input, or a script in REAPER."""
