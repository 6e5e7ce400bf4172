"""Scores the network on held-out clips, beside the rule that reads only a note's level.

python -m scripts.structure.score FOLDER [--weights FILE]

The clips are rendered into FOLDER unless they are there.
"""

import argparse
from pathlib import Path

import numpy as np
import onnxruntime

from models.sessions import session_options
from models.structure import AMOUNTS, CHANCES, WEIGHTS, structure_of
from models.training.data import Examples, joined
from scripts.structure.material import RECIPE, material
from synth_backends.core.audio import Array


def with_readings(clips: Examples, session: onnxruntime.InferenceSession) -> Examples:
    """The clips' truth, and what the network reads as `read_NAME`."""
    rows = []
    for frames in np.split(clips["frames"].astype(np.float32), np.cumsum(clips["lengths"])[:-1]):
        read = structure_of(session.run(None, {"frames": frames[:, None]})[0][:, 0])
        holds = [np.inf if hold is None else hold for hold, _ in read.holds]
        row = {"hold": holds[0], "holds": (holds * 3)[:3], "chance": read.holds[0][1]}
        row["voices"] = np.argmax([1 - read.beats - read.ensemble, read.beats, read.ensemble])
        rows.append(row | {name: getattr(read, name) for name in (*CHANCES, *AMOUNTS)})
    readings = {f"read_{name}": np.array([row[name] for row in rows]) for name in rows[0]}
    return {name: values for name, values in clips.items() if name != "frames"} | readings


def _within(found: Array, true: Array, seconds: float) -> Array:
    """Two infinite holds, which stand for no release, agree."""
    return np.isclose(found, true, rtol=0, atol=seconds)


def release_row(clips: Examples) -> str:
    true, heard = clips["hold"], np.isfinite(clips["hold"])
    cells = [f"{heard.sum()} + {(~heard).sum()}"]
    for which, seconds in ((heard, 0.03), (heard, 0.1), (~heard, 0)):
        shares = (_within(clips[f"{by}_hold"], true, seconds)[which] for by in ("read", "rule"))
        cells.append("{:.0%} ({:.0%})".format(*map(np.mean, shares)))
    cells.append(f"{_within(clips['read_holds'], true[:, None], 0.1).any(axis=1).mean():.0%}")
    return " | ".join(cells)


def other_facts(clips: Examples) -> list[str]:
    lines = [f"sustains, by rule: {np.mean(clips['rule_sustains'] == clips['sustains']):.0%} right"]
    for name in (*CHANCES, "voices", *AMOUNTS):
        known = np.isfinite(clips[name])
        true, read = clips[name][known], clips[f"read_{name}"][known]
        if name in AMOUNTS:
            timed = name.endswith("_s")
            true, read = (np.log(true), np.log(read)) if timed else (true, read)
            misses = [np.median(abs(guess - true)) for guess in (read, np.median(true))]
            text = "median error {:.2f}, a constant {:.2f}".format(
                *(np.exp(misses) if timed else misses)
            )
        else:
            usual = np.bincount(true.astype(int)).max() / len(true)
            text = f"{np.mean(np.rint(read) == true):.0%} right, a constant {usual:.0%}"
        lines.append(f"{name}, {known.sum()} clips: {text}")
    right = _within(clips["read_hold"], clips["hold"], 0.1)
    for low, high in ((0, 0.6), (0.6, 0.9), (0.9, 1.01)):
        among = right[(clips["read_chance"] >= low) & (clips["read_chance"] < high)]
        lines.append(f"first reading's chance from {low}: {among.mean():.0%} of {len(among)} right")
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--weights", type=Path, default=WEIGHTS)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    session = onnxruntime.InferenceSession(args.weights, session_options())
    sources = {s: with_readings(material(args.folder, s, held_out=True), session) for s in RECIPE}
    sources["all"] = joined([*sources.values()])
    print("| source | released + not | within 30 ms | within 100 ms | none | among the readings |")
    for name, clips in sources.items():
        print(f"| {name} | {release_row(clips)} |")
    print(*other_facts(sources["all"]), sep="\n")


if __name__ == "__main__":
    main()
