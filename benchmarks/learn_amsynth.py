"""Learn the amsynth VST3 in a scratch data folder, then match twenty of its own presets.

python -m benchmarks.learn_amsynth [--minutes 10] [options of `benchmarks.hosted amsynth`]

The estimator never sees a preset: it trains on the random patches that any plugin gets.
"""

import argparse
import os
import subprocess
import sys
import tempfile

from tests.plugin_builds import amsynth_vst3


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__, allow_abbrev=False)
    parser.add_argument("--minutes", default="10")
    options, rest = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder:
        for words in (
            ("bridge.cli", "learn", amsynth_vst3(), "--minutes", options.minutes),
            ("benchmarks.hosted", "amsynth", "--estimator", *rest),
        ):
            environment = os.environ | {"PATCHBRIDGE_DATA": folder}
            subprocess.run([sys.executable, "-m", *words], env=environment, check=True)


if __name__ == "__main__":
    main()
