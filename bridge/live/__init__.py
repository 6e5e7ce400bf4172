"""Playing in real time: devices, the audio callback, and the loop around it."""
