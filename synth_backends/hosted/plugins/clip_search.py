"""Sets up the search for one clip on a plugin, and hands back its leaders at a healthy level."""

import base64
import time
from collections.abc import Collection, Iterator
from itertools import chain, islice

import numpy as np

from synth_backends.analysis.stft import amplitude_db, frame_power
from synth_backends.core.audio import Array
from synth_backends.core.custom_search import SearchRequest, SearchResult
from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.knobs import LEVEL
from synth_backends.core.note_analysis import Excerpt
from synth_backends.core.patch import Patch
from synth_backends.hosted.plugins.batches import BatchRenderer
from synth_backends.hosted.plugins.from_subtractive import ENVELOPE, FILTER, VIBRATO
from synth_backends.hosted.plugins.key_up import KeyUp
from synth_backends.hosted.plugins.midi import sequence_of
from synth_backends.hosted.plugins.presets import STATE, state_of
from synth_backends.hosted.plugins.profile import AudibleKnob, Job, Profile
from synth_backends.hosted.plugins.search.descent import Trajectory
from synth_backends.hosted.plugins.search.plan import Plan, run
from synth_backends.hosted.plugins.search.scorer import (
    FAILED,
    PLAYING_COLUMNS,
    Budget,
    Scorer,
    key_position,
    performance_of,
    played,
    playing_of,
)
from synth_backends.hosted.plugins.search.shortlist import Start
from synth_backends.hosted.plugins.search.space import Space

_HEALTHY_DB, _HEALTHY_SLACK_DB = -12.0, 4.0
_LEVEL_TURNS = 3
_QUIETEST_DB, _LOUDEST_DB = -21.0, -2.0
"""A peak outside these, after the plugin's own volume has done what it can, is priced."""
_LEVEL_PRICE, _MOST_LEVEL_PRICE = 0.5, 4.0
_SECTION_PRICE_DB = 0.05
_HEADS = ((0.4, 0.3), (1.3, 0.5))
"""A note is first matched on so many seconds after its attack, until that share of the budget.
They render sooner, and in them a beat or an LFO at a slightly wrong rate is not yet out of step."""
_FEW = 300
"""So few evaluations all go to the whole note."""
_REPORT_SHARE = 0.04
_PRESETS_FIRST, _MOST_DONORS = 96, 300


def _attack_s(excerpt: Excerpt) -> float:
    """Until the note is within 9 dB of its loudest."""
    audio, hop = excerpt.audio, excerpt.audio.rate // 100
    power = frame_power(audio.mono, 2 * hop, hop)
    return max(int(np.argmax(power >= power.max() / 8)) / 100 - excerpt.note.start, 0)


class ClipSearch:
    def __init__(self, profile: Profile, batches: BatchRenderer, request: SearchRequest) -> None:
        self._profile, self._batches, self._request = profile, batches, request
        self._panel, self._low, self._high = batches.panel, request.low[:-1], request.high[:-1]
        self._key_up = KeyUp(profile, self._panel, request)
        volume = profile.curve("volume")
        self._volume = volume if volume and self._is_free(volume.column) else None
        self._sections = [c for c, knob in enumerate(self._panel.knobs) if knob.off is not None]

    def results(self) -> Iterator[SearchResult]:
        request = self._request
        most = np.inf if request.evaluations is None else request.evaluations
        budget, began = Budget(most, request.deadline, request.stop), time.perf_counter()
        due, shown = 0.0, None
        for leader in run(self._plan(), budget, np.random.default_rng(request.seed)):
            if request.deadline is None:
                gone = budget.spent / max(most, 1)
            else:
                gone = (time.perf_counter() - began) / max(request.deadline - began, 1e-9)
            if gone >= due and leader.best is not shown and leader.best.loss < FAILED:
                due, shown = gone + _REPORT_SHARE, leader.best
                yield self._result(leader, budget.spent)
        if leader.best.loss >= FAILED:
            locked = (self._low == self._high).any()
            raise PatchbridgeError(
                f"{self._panel.identity} made no sound for these notes"
                + (
                    ", with the knobs that are locked. Free those."
                    if locked
                    else ". Try another synth."
                )
            )
        yield self._result(leader, budget.spent)

    def _plan(self) -> Plan:
        request, donors = self._request, list[Array]()
        keys = 0 if request.refining else self._profile.key_shift
        guesses = [self._start(patch, keys) for patch in request.guesses]
        presets = (self._start(*preset) for preset in request.presets)
        programs = [] if request.refining else [*self._timbres(guesses[0][1]), *self._programs()]

        def starts() -> Iterator[Start]:
            for start in chain(guesses, islice(presets, _PRESETS_FIRST), programs, presets):
                donors.extend([start[1]] * (len(donors) < _MOST_DONORS))
                yield start

        return Plan(
            space=self._space(),
            scorers=self._scorers(),
            starts=starts(),
            donors=donors,
            variants=lambda row: [] if request.refining else self._variants(row, guesses[0][1]),
            endings=self._key_up.endings,
            scatter=not request.refining,
        )

    def _is_free(self, column: int) -> bool:
        return bool(self._high[column] > self._low[column])

    def _space(self) -> Space:
        request, table = self._request, self._panel.knobs
        searched = [knob.searched for knob in table]
        knobs = {knob.column: knob for knob in self._profile.knobs if searched[knob.column]}
        named = [table.index[name] for name in request.named if name != LEVEL.name]
        for column in named:
            steps = int(table.steps[column])
            places = (np.arange(steps) + 0.5) / steps if steps else np.linspace(0, 1, 9)
            plain = AudibleKnob(column, 3.0, True, (), (*places,), (1,) * len(places), bool(steps))
            knobs.setdefault(column, plain)
        init, free_keys = np.array(self._profile.init), not (self._turns_octave() or named)
        bounds = self._low, self._high
        return Space(
            [*knobs.values()],
            init,
            *bounds,
            named=named,
            retimed=request.may_retime,
            ends=self._key_up.ends,
            keys=free_keys,
        )

    def _turns_octave(self) -> bool:
        octave = self._profile.curve("octave")
        return bool(octave and self._is_free(octave.column))

    def _scorers(self) -> list[tuple[Scorer, float]]:
        request, shift = self._request, self._profile.key_shift
        excerpts, top_hz = request.excerpts, request.top_hz

        def scorer(seconds: float, density: float) -> Scorer:
            return Scorer(self._batches, excerpts, top_hz, self._price, seconds, density, shift)

        longest_s = max(e.audio.seconds - e.note.start for e in excerpts)
        exact = (scorer(longest_s, 3.0), 1.0)
        whole = (scorer(longest_s, 1.0 if longest_s < 2.3 else 1.4), 0.85)
        if request.refining or (request.deadline is None and (request.evaluations or 0) < _FEW):
            return [whole, exact]
        attack_s = max(map(_attack_s, excerpts))
        heads = [(attack_s + s, until) for s, until in _HEADS if 1.8 * (attack_s + s) < longest_s]
        early = heads or [(longest_s, _HEADS[0][1])]
        return [*((scorer(seconds, 0.7), until) for seconds, until in early), whole, exact]

    def _start(self, patch: Patch, keys: int) -> Start:
        return state_of(patch), played(self._panel.row_of(patch), keys)

    def _timbres(self, carried: Array) -> list[Start]:
        rows = (played(np.array(row), self._profile.key_shift) for row in self._profile.timbres)
        return [
            (None, self._under(row, carried, (*ENVELOPE, "tuning", "vibrato rate"))) for row in rows
        ]

    def _under(self, row: Array, carried: Array, jobs: Collection[Job]) -> Array:
        columns = [curve.column for curve in self._profile.curves if curve.job in jobs]
        row = row.copy()
        row[columns] = carried[columns]
        return row

    def _programs(self) -> list[Start]:
        starts, cents = [], self._request.excerpts[0].tune_cents
        for program in self._profile.programs:
            row = self._profile.with_amounts(np.array(program.positions), {"tuning": cents})
            starts.append((base64.b64decode(program.state) or None, played(row, program.keys)))
        return starts

    def _variants(self, row: Array, carried: Array) -> list[Array]:
        """A good start in the other octaves, and with parts of what was carried over."""
        rows, octave = [row.copy(), row.copy()], self._profile.curve("octave")
        for moved, semitones in zip(rows, (12, -12), strict=True):
            if octave and self._turns_octave():
                position = octave.shifted(row[octave.column], semitones)
                moved[octave.column] = row[octave.column] if position is None else position
            else:
                moved[-1] = key_position(playing_of(row)[2] + semitones)
        parts = (ENVELOPE, ENVELOPE + FILTER, VIBRATO)
        return rows + [self._under(row, carried, jobs) for jobs in parts]

    def _price(self, rows: Array, peaks_db: Array) -> Array:
        up = down = np.zeros(len(rows))
        if volume := self._volume:
            now = np.array([volume.amount(row[volume.column]) for row in rows])
            up, down = volume.amounts[-1] - now, now - volume.amounts[0]
        beyond = np.maximum(_QUIETEST_DB - peaks_db - up, peaks_db - down - _LOUDEST_DB)
        prices: Array = np.clip(_LEVEL_PRICE * beyond, 0, _MOST_LEVEL_PRICE)
        if self._request.named:  # the level is the user's
            prices *= 0
        prices += _SECTION_PRICE_DB * np.count_nonzero(rows[:, self._sections], axis=1)
        return prices + self._key_up.price(rows)

    def _result(self, leader: Trajectory, evaluations: int) -> SearchResult:
        whole = self._key_up.settled(leader.best.row)
        row = self._levelled(leader.state, whole, leader.best.peak_db)
        data = {STATE: base64.b64encode(leader.state).decode()} if leader.state else {}
        patch = self._panel.patch_at(row, data)
        start_s, end_s, keys = playing_of(whole)
        return SearchResult(patch, start_s, end_s, keys, evaluations, repeats=not leader.noisy)

    def _levelled(self, state: bytes | None, whole: Array, peak_db: float) -> Array:
        """A preset does not hold `level_db`, so the plugin's own volume sets the level.

        Each turn is checked by ear, since a limiter may have ended the knob's curve early.
        """
        row, excerpt = whole[:-PLAYING_COLUMNS], self._request.excerpts[0]
        sequence = sequence_of(performance_of(excerpt, excerpt.audio.frames, *playing_of(whole)))
        for _ in range(_LEVEL_TURNS):
            if not (volume := self._volume) or not abs(peak_db - _HEALTHY_DB) > _HEALTHY_SLACK_DB:
                break
            wanted_db = volume.amount(row[volume.column]) + _HEALTHY_DB - peak_db
            row = self._profile.with_amounts(row, {"volume": wanted_db})
            if wanted_db > volume.amounts[-1] + _HEALTHY_SLACK_DB:
                rises = volume.positions[-1] > volume.positions[0]
                row[volume.column] = (self._high if rises else self._low)[volume.column]
            sound = self._batches.sounds(state, row[None], sequence)
            peak_db = float(amplitude_db(np.abs(sound).max()))
        return row
