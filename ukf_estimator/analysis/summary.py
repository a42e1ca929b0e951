"""The outcome of a run, for a terminal and as JSON."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..reporting.calibration import BY_DOPPLER, BY_OBJECTS, CONTRADICTS, DISAGREES
from ..reporting.diagnosis import NO_TRACK, Status
from ..reporting.poses import MOSTLY_MOVING, MOVES

# Every verdict starts with one of these.
NOTHING_TO_DO, TO_DO, UNCLEAR = "No action needed.", "Action needed.", "Cannot tell whether action is needed."
COMPLAINTS = {
    "overconfident": "The filter trusts {} too much: errors are larger than the covariance says.",
    "underconfident": "The filter trusts {} too little: errors are smaller than the covariance says.",
}
SOUND = {
    "consistent": "The NIS of {} is consistent: detections lie as near their predictions as the covariance says.",
    "cautious": "The NIS of {} is low, as is usual on real objects.",
}
UNCHECKED = (
    "False or missing tracks, and errors that persist, do not show in the NIS: "
    "`ukf-estimator evaluate` measures them against truth."
)
FAULTS = (CONTRADICTS, BY_DOPPLER, BY_OBJECTS, DISAGREES, MOVES, MOSTLY_MOVING)  # that NIS can hide


class Summary(NamedTuple):
    input: str
    messages: int
    estimates: int  # of the followed target
    tracks: int
    rmse: dict[str, float] | None
    filter: Status
    sensors: list[Status]
    notes: list[str]
    read_warnings: list[str]
    doubts: tuple[str, ...] = ()  # about the tracks themselves
    unplaced: tuple[str, ...] = ()  # the sensors that were taken to stand still, with nothing to check that by

    @property
    def warnings(self) -> list[str]:
        of_statuses = [f"{one.name}: {warning}" for one in [self.filter, *self.sensors] for warning in one.warnings]
        return [*self.read_warnings, *of_statuses, *self.doubts]

    @property
    def verdict(self) -> str:
        """Whether anything needs doing; then a few sentences on how far the tracks and their covariance hold."""
        lead, *reasons = self._judgement()
        caveat = ["The recording is incomplete."] if self.read_warnings else []
        lead, names = TO_DO if self.warnings else lead, " and ".join(self.unplaced)
        if names:
            lead = f"{lead[:-1]}, if {names} stood still." if lead == NOTHING_TO_DO else lead
            caveat.append(f"Nothing gave the pose of {names}, so any motion of the robot makes the tracks wrong.")
        return " ".join([lead, *caveat, *reasons])

    def as_json(self) -> dict[str, Any]:
        return {
            "input": self.input,
            "complete": not self.read_warnings,
            "messages": self.messages,
            "estimates": self.estimates,
            "tracks": self.tracks,
            "rmse": self.rmse,
            "filter": self.filter.values,
            "sensors": {sensor.name: sensor.values for sensor in self.sensors},
            "notes": self.notes,
            "warnings": self.warnings,
            "verdict": self.verdict,
        }

    def as_text(self) -> str:
        tracks = "1 track" if self.tracks == 1 else f"{self.tracks} tracks"
        lines = [f"{self.input}: {self.messages} messages, {tracks}, {self.estimates} estimates of the followed target"]
        lines += [f"Note: {note}" for note in self.notes]
        if self.rmse:
            lines.append("RMSE  x {x:.3f} m  y {y:.3f} m  vx {vx:.3f} m/s  vy {vy:.3f} m/s".format(**self.rmse))
        lines += ["", *_sensor_table(self.sensors), ""]
        lines += [f"Warning: {warning}" for warning in self.warnings]
        lines.append(f"Verdict: {self.verdict}")
        return "\n".join(lines)

    def _judgement(self) -> list[str]:
        if self.doubts or any(fault in warning for warning in self.warnings for fault in FAULTS):
            return [TO_DO, "Do not trust these tracks, whatever the NIS says: see the warnings."]
        barren = [sensor for sensor in self.sensors if NO_TRACK in sensor.message]
        if barren and all(sensor in barren for sensor in self.sensors if sensor.values["nis_count"]):
            return [TO_DO, "The detections gave no track: see the warnings."]
        if complaints := _sentences(COMPLAINTS, self.sensors):
            is_noise = all("confident, NIS" in warning for warning in self.warnings)
            advice = "`ukf-estimator tune` finds better noise values." if is_noise else "See the warnings first."
            return [TO_DO, *complaints, advice]
        pointer = ["See the warnings."] if self.warnings else []
        if praise := _sentences(SOUND, self.sensors):
            return [NOTHING_TO_DO, *(pointer or ["No check found a fault."]), *praise, UNCHECKED]
        return [UNCLEAR, *pointer, "Too few measurements went to a track to judge the covariance."]


def _sentences(texts: dict[str, str], sensors: list[Status]) -> list[str]:
    """Fill in the text of each verdict with the names of the sensors that have it, if any has."""
    sentences = []
    for verdict, text in texts.items():
        if names := [sensor.name for sensor in sensors if _nis_verdict(sensor) == verdict]:
            sentences.append(text.format(", ".join(names)))
    return sentences


def _nis_verdict(sensor: Status) -> object:
    """A low NIS that is worth no warning is only cautious."""
    verdict = sensor.values["nis_verdict"]
    return "cautious" if verdict == "underconfident" and not sensor.warnings else verdict


def _sensor_table(sensors: list[Status]) -> list[str]:
    width = max(len("sensor"), *(len(sensor.name) for sensor in sensors))
    lines = [f"{'sensor':<{width}}  received   fused  mean NIS  expected  above 95%  dropped"]
    for sensor in sensors:
        values = sensor.values
        drops = [f"{count} {key.removeprefix('dropped_')}" for key, count in values.items() if "dropped_" in key]
        nis = f"{'-':>8}  {'-':>8}  {'-':>9}"
        if int(values["nis_count"]):
            mean, expected, above = (float(values[f"nis_{key}"]) for key in ("mean", "expected", "above_95"))
            nis = f"{mean:8.2f}  {expected:8.2f}  {above:9.1%}"
        counts = f"{values['received']:>8}  {values['fused']:>6}"
        lines.append(f"{sensor.name:<{width}}  {counts}  {nis}  {', '.join(drops) or 0}")
    return lines
