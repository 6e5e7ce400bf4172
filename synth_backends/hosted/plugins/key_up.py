"""A key-up that analysis did not hear, as under a reverb or before a long release."""

import numpy as np

from synth_backends.core.audio import Array
from synth_backends.core.custom_search import SearchRequest
from synth_backends.hosted.plugins.panel import Panel
from synth_backends.hosted.plugins.profile import Profile
from synth_backends.hosted.plugins.search.scorer import NEAR_END, end_position

_END = -2
"""The column of a row that moves the notes' end."""
_SHARES_OF_THE_HOLD = np.linspace(0.35, 0.9, 8)
_RELEASES_S = (0.08, 2.0)
_PLAIN_RELEASE, _PLAIN_RELEASE_S = (0.1, 0.25), (0.15, 0.4)
_PRICE_DB = 0.1
_LONGEST_HOLD_S = 4.5


class KeyUp:
    """`ends` are the lowest and the highest position that search may give the notes' end."""

    def __init__(self, profile: Profile, panel: Panel, request: SearchRequest) -> None:
        self._profile, self._panel, self._request = profile, panel, request
        self._excerpt = excerpt = request.excerpts[0]
        self._sought = (
            request.may_retime
            and len(request.excerpts) == 1
            and excerpt.note.hold < _LONGEST_HOLD_S
            and not (excerpt.released or request.refining)
            and profile.curve("release") is not None
        )
        self.ends = NEAR_END if request.may_retime and excerpt.released else (0.5, 0.5)
        if self._sought:
            self.ends = end_position(-0.75 * excerpt.note.hold), 0.5

    def endings(self, row: Array) -> list[Array]:
        """`row` with its key let go at several times, into a short release and a long one."""
        rows = []
        for share in _SHARES_OF_THE_HOLD if self._sought else ():
            for release_s in _RELEASES_S:
                rows.append(self._profile.with_amounts(row, {"release": release_s}))
                rows[-1][_END] = end_position((share - 1) * self._excerpt.note.hold)
        return rows

    def price(self, rows: Array) -> Array:
        prices: Array = _PRICE_DB * self._sought * (rows[:, _END] < 0.5)
        return prices

    def settled(self, row: Array) -> Array:
        """`row`, with a plain release if the clip does not show one."""
        excerpt, request, row = self._excerpt, self._request, row.copy()
        if excerpt.released or request.refining or row[_END] < end_position(-0.05):
            return row
        roles = enumerate(zip(self._panel.knobs, self._panel.roles, strict=False))
        spans = {
            column: _PLAIN_RELEASE
            for column, (knob, role) in roles
            if role == "release" and knob.searched and not knob.steps
        }
        if (curve := self._profile.curve("release")) and not self._panel.knobs.steps[curve.column]:
            low, high = sorted(map(curve.position, _PLAIN_RELEASE_S))
            spans[curve.column] = low, high
        for column, span in spans.items():
            plain = np.clip(row[column], *span)
            row[column] = np.clip(plain, request.low[column], request.high[column])
        row[_END] = 0.5
        return row
