"""Matches each clip in a folder with the real command, and scores the saved patch's render.

python -m benchmarks.clips CLIP_FOLDER [MATCH OPTIONS...]
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import bridge

COMMAND = Path(sys.executable).with_name("patchbridge")
MEASURES = ("mel_db", "sc", "loud_db")


def main():
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    rows = []
    with tempfile.TemporaryDirectory() as out:
        for path in sorted(p for p in Path(sys.argv[1]).iterdir() if p.suffix in (".flac", ".wav")):
            began = time.perf_counter()
            words = [COMMAND, "match", path, "-o", out, "--json", *sys.argv[2:]]
            result = json.loads(subprocess.run(words, check=True, stdout=subprocess.PIPE).stdout)
            seconds = time.perf_counter() - began
            again = bridge.render(bridge.load_patch(result["patch"]))
            scores = bridge.compare(bridge.read_clip(path), again)
            rows.append([*(scores[name] for name in MEASURES), seconds])
            print(
                f"{path.name:40}{result['synth']:12}", *(f"{x:6.2f}" for x in rows[-1]), flush=True
            )
    print("mean mel_db {:.2f}, sc {:.2f}, loud_db {:.2f}, {:.1f} s".format(*np.mean(rows, axis=0)))
    print(f"worst mel_db {max(rows)[0]:.2f}")


if __name__ == "__main__":
    main()
