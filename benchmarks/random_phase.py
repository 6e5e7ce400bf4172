"""How reliably a plugin is understood, matched and checked when no two of its takes are alike.

python -m benchmarks.random_phase [--rounds 5] [--flaws QUIRKY DRIFTING]

The test instrument's knobs have no names. Each round listens afresh, past the cache.
"""

import argparse
from dataclasses import replace

from bridge.matching.options import MatchOptions
from bridge.matching.pipeline import match
from synth_backends.core.notes import Note, Performance
from synth_backends.hosted.plugins import named_plugin
from synth_backends.hosted.plugins.listening.profiling import listen
from synth_backends.hosted.plugins.probe import probe
from tests.plugin_builds import QUIRKY_JOBS, gremlin_vst3

NOTE = Performance((Note(57, hold=0.4),), 26_460, 44_100)
UNSTORED, TRUE_AMOUNT = "p13", 0.6


def one_round(synth, findings, seed: int) -> dict[str, bool]:
    names = list(synth.knobs.index)
    found = {curve.job: names[curve.column] for curve in listen(synth.info, findings).curves}
    if wrong := found.items() ^ QUIRKY_JOBS.items():
        print(f"  missed or mistaken: {sorted(wrong)}")
    plain = replace(synth.default_patch().turned({"p12": 0.5}), performance=NOTE)
    driven = plain.turned({UNSTORED: TRUE_AMOUNT})
    options = MatchOptions(
        synth=synth.name, start_from=plain, only=(UNSTORED,), notes=NOTE.notes, evals=200, seed=seed
    )
    amount = match(synth.render(driven, NOTE), options).patch.number(UNSTORED)
    right, lacking = (synth.export_faults(p, synth.encode(p, "vstpreset")) for p in (plain, driven))
    return {
        "every job found, and no other": not wrong,
        "one knob matched to within 0.2": abs(amount - TRUE_AMOUNT) < 0.2,
        "a right export passed": not right,
        "a wrong export reported": any(UNSTORED in fault for fault in lacking),
    }


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--flaws", nargs="+", default=["QUIRKY", "DRIFTING"])
    args = parser.parse_args()
    for flaw in args.flaws:
        synth = named_plugin(str(gremlin_vst3(flaw)))
        findings = probe(synth.info)
        rounds = []
        for seed in range(args.rounds):
            rounds.append(one_round(synth, findings, seed))
            print(f"{flaw} round {seed + 1}: {sum(rounds[-1].values())} checks passed", flush=True)
        for check in rounds[0]:
            passed = sum(each[check] for each in rounds)
            print(f"{flaw:9} {check:32} {passed} of {args.rounds}", flush=True)


if __name__ == "__main__":
    main()
