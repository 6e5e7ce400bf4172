"""Install patchbridge into .venv, make a clip in demo/, and match it.

Arguments go on to `patchbridge match`.
"""

import sys

from environments import ROOT, environment, run

programs = environment(".venv", ".")
run(programs / "python", "scripts/demo_clip.py", "demo/bass.wav")
run(programs / "patchbridge", "match", "demo/bass.wav", "-o", "demo", "--force", *sys.argv[1:])
command = (programs / "patchbridge").relative_to(ROOT)
print(f"\nHear demo/bass.wav, then demo/bass.match.wav. To play the patch: {command} serve")
