"""`replay --follow`: the track of one id as the followed target."""

from __future__ import annotations

from collections.abc import Iterator

from ..errors import InputError
from ..reporting.following import unknown_id
from ..tracker import Report


def following_id(reports: Iterator[Report], track_id: int) -> Iterator[Report]:
    """Only the reports are changed, so ids are those of a run without this. Raises InputError if none has the id."""
    seen = set[int]()
    for report in reports:
        tracks = {track.track_id: track for track in (report.target, *report.tracks) if track}
        seen.update(tracks)
        target = tracks.get(track_id)
        yield report._replace(target=target, fused=target is not None and track_id in report.fused_ids)
    if track_id not in seen:
        raise InputError(f"--follow: {unknown_id(track_id, list(seen))}")
