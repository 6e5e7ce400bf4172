"""What the searches for each job's knob share: trial turns, and the curve that proves one right."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from synth_backends.core.audio import Array
from synth_backends.hosted.plugins.listening.bench import Bench
from synth_backends.hosted.plugins.listening.mean_take import MeanTake, hear, mean_of
from synth_backends.hosted.plugins.profile import UNITS, AudibleKnob, Curve, Job
from synth_backends.hosted.plugins.roles import Role, hint_of

PLACES = np.linspace(0, 1, 13)
_FEWEST_POINTS = 3
_CANDIDATES = 4
_CONTROLS = 4


class Trials:
    """The sounds of `row`, and of it with each knob turned to a few far places.

    `controls` are trials in which nothing was turned. They show what chance alone does.
    """

    def __init__(self, bench: Bench, row: Array, knobs: Sequence[AudibleKnob]) -> None:
        self.bench, self.row = bench, row
        turns = [(k.column, place) for k in knobs for place in _far_places(k, row[k.column])]
        rows = [bench.turned(row, column, [place])[0] for column, place in turns]
        self.controls = hear(bench, np.tile(row, (_CONTROLS if bench.takes > 1 else 1, 1)))
        self.plain, sounds = mean_of(self.controls), hear(bench, np.array(rows))
        self.turns = [(*turn, sound) for turn, sound in zip(turns, sounds, strict=True)]
        self.smooth = {knob.column for knob in knobs if not knob.stepped or len(knob.places) > 9}

    def chance(self, measure: Callable[[MeanTake], float]) -> float:
        """How large a `measure` of the change from `plain` may come out with nothing turned."""
        return 2 * float(np.sqrt(np.mean([measure(control) ** 2 for control in self.controls])))

    def best(
        self, score: Callable[[MeanTake], float], hint: Role, taken: Iterable[int], least: float
    ) -> list[int]:
        """The few knobs whose turn scores highest, and at least `least`."""
        scores: dict[int, float] = {}
        free = self.smooth - set(taken)
        for column, _, sound in self.turns:
            if column in free and (points := score(sound)) >= least:
                scores[column] = max(scores.get(column, 0), points)
        return ranked(self.bench, scores, hint)


def ranked(bench: Bench, scores: Mapping[int, float], hint: Role) -> list[int]:
    """Those named for the job first, and none that is named for another."""
    hints = {column: hint_of(bench.names[column]) for column in scores}
    fitting = [column for column in scores if hints[column] in (hint, "other")]
    return sorted(fitting, key=lambda c: (hints[c] != hint, -scores[c]))[:_CANDIDATES]


def _far_places(knob: AudibleKnob, here: float) -> list[float]:
    if knob.stepped:
        places = np.array(knob.places)
        nearest = [places[np.abs(places - place).argmin()] for place in (0.25, 0.5, 0.75)]
        return [float(place) for place in dict.fromkeys(nearest) if abs(place - here) > 0.02]
    return [place for place in (0.2, 0.5, 0.8) if abs(place - here) > 0.12]


def curve_through(
    job: Job, column: int, places: Array, amounts: Array, least_range: float
) -> Curve | None:
    """None unless the amounts, of which NaN are left out, go one way over at least that range.

    The range of seconds and hertz is in octaves.
    """
    known = np.isfinite(amounts)
    places, amounts = places[known], amounts[known]
    bent = np.log2(np.maximum(amounts, 1e-6)) if UNITS[job] in ("s", "Hz") else amounts
    if len(bent) < _FEWEST_POINTS or np.ptp(bent) < least_range:
        return None
    if bent.argmax() < bent.argmin():
        places, amounts, bent = places[::-1], amounts[::-1], bent[::-1]
    slack = 0.004 * np.ptp(bent)
    if not (lowest := np.flatnonzero(bent[: bent.argmax()] <= bent.min() + slack)).size:
        return None
    kept = [int(lowest[-1])]
    for index in range(kept[0] + 1, len(bent)):
        kept += [index] if bent[index] > bent[kept[-1]] + slack else []
    if len(kept) < _FEWEST_POINTS or np.abs(np.diff(bent)).sum() > 1.5 * np.ptp(bent):
        return None
    points = (np.round(each[kept].astype(float), 7).tolist() for each in (places, amounts))
    return Curve(job, column, *map(tuple, points))


def first_curve(columns: Iterable[int], measure: Callable[[int], Curve | None]) -> Curve | None:
    return next(filter(None, map(measure, columns)), None)
