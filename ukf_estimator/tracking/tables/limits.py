"""The parameters `tracks.*`, in the form that loops take."""

from __future__ import annotations

from ...rows import Bool, Float, Int, Row

LONGEST_HIDDEN = 5  # timeouts; by then a hidden object could be anywhere


class Limits(Row):
    timeout: Int  # ns
    confirm_evidence: Float
    even_score: Float  # at which a track is as likely real as false
    min_separation: Float
    max_length: Float
    min_travel: Float
    fastest: Float  # m/s that is to be expected
    learns_timeout: Bool  # it is auto
    learns_separation: Bool  # min_separation is auto
