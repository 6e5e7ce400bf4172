"""Install what the tests need (system packages, and every extra into .venv-test), and run them.

Arguments go on to pytest.
"""

import os
import sys

from environments import environment, install_system_packages, run

SYSTEM_PACKAGES = {
    "building real VST3 plugins": "g++ dpf-source amsynth dssi-dev libasound2-dev zam-plugins",
    "sounds to match": "fluidsynth fluid-soundfont-gm hexter",
    "playing live": "jackd2 libportaudio2",
    "the REAPER script": "lua5.4",
    "AAC": "ffmpeg",
    "the page": "chromium",
    "installing from a git URL": "git",
}

install_system_packages(" ".join(SYSTEM_PACKAGES.values()).split())
# Most modules of torch and SciPy are never imported, so they are compiled only on first use.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
pip_options = ("-c", "scripts/constraints.txt", "--no-compile")
programs = environment(".venv-test", ".[dev,train,stems]", *pip_options)
run(programs / "python", "-m", "pytest", "-q", "-n", "2", "--dist", "loadfile", *sys.argv[1:])
