"""Write a plucked, resonant bass note. It is additive, and shares no code with the synths."""

import sys
from pathlib import Path

import numpy as np
import soundfile

RATE, SECONDS, HOLD_S = 44_100, 2.0, 1.5
PITCH_HZ = 82.41  # E2

time = np.arange(round(SECONDS * RATE)) / RATE
cutoff_hz = 260 + 3400 * np.exp(-time / 0.28)
note = np.zeros_like(time)
for harmonic in range(1, 120):
    s = 1j * harmonic * PITCH_HZ / cutoff_hz
    response = 1 / ((s**2 + s / 4 + 1) * (s / 2 + 1))
    level = (1 if harmonic % 2 else 0.55) / harmonic
    note += level * np.imag(response * np.exp(2j * np.pi * harmonic * PITCH_HZ * time))
attack, decay = np.minimum(1, time / 0.003), 0.55 + 0.45 * np.exp(-time / 0.3)
note *= attack * decay * np.exp(-np.maximum(0, time - HOLD_S) / 0.05)

path = Path(sys.argv[1])
path.parent.mkdir(parents=True, exist_ok=True)
soundfile.write(path, 0.7 * note / np.abs(note).max(), RATE, "PCM_24")
