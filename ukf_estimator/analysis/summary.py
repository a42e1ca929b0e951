"""The outcome of a run, for a terminal and as JSON."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..reporting.diagnosis import Status

VERDICTS = {
    "overconfident": "The filter trusts {} too much: errors are larger than the covariance says.",
    "underconfident": "The filter trusts {} too little: errors are smaller than the covariance says.",
}
SOUND = {
    "consistent": "NIS is consistent for {}: the covariance matches the errors.",
    "cautious": "NIS is low for {}, as it is where errors persist from scan to scan.",
}
FAULTS = ("Doppler contradicts", "against the first sensor", "does not see the followed")  # that NIS can hide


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

    @property
    def warnings(self) -> list[str]:
        statuses = [self.filter, *self.sensors]
        return (
            self.read_warnings
            + [f"{one.name}: {warning}" for one in statuses for warning in one.warnings]
            + list(self.doubts)
        )

    @property
    def verdict(self) -> str:
        names: dict[object, list[str]] = {}
        for sensor in self.sensors:
            verdict = sensor.values["nis_verdict"]
            names.setdefault("cautious" if verdict == "underconfident" and not sensor.warnings else verdict, []).append(
                sensor.name
            )
        parts = [text.format(", ".join(names[verdict])) for verdict, text in VERDICTS.items() if verdict in names]
        if self.doubts or any(fault in warning for warning in self.warnings for fault in FAULTS):
            parts = ["Do not trust these tracks, whatever the NIS says: see the warnings."]
        elif parts:
            is_noise = all("confident, NIS" in warning for warning in self.warnings)
            parts.append("`ukf-estimator tune` finds better noise values." if is_noise else "See the warnings first.")
        else:
            parts = [text.format(", ".join(names[verdict])) for verdict, text in SOUND.items() if verdict in names]
            parts += ["But see the warnings above."] * bool(parts and self.warnings)
            parts = parts or ["Too few measurements went to a track to judge the covariance."]
        return " ".join(["The recording is incomplete."] * bool(self.read_warnings) + parts)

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
        tracks = f"{self.tracks} track" + "s" * (self.tracks != 1)
        lines = [f"{self.input}: {self.messages} messages, {tracks}, {self.estimates} estimates of the followed target"]
        lines += [f"Note: {note}" for note in self.notes]
        if self.rmse:
            lines.append("RMSE  x {x:.3f} m  y {y:.3f} m  vx {vx:.3f} m/s  vy {vy:.3f} m/s".format(**self.rmse))
        width = max(len("sensor"), *(len(sensor.name) for sensor in self.sensors))
        lines += ["", f"{'sensor':<{width}}  received   fused  mean NIS  expected  above 95%  dropped"]
        for sensor in self.sensors:
            values = sensor.values
            drops = [f"{count} {key.removeprefix('dropped_')}" for key, count in values.items() if "dropped_" in key]
            nis = f"{'-':>8}  {'-':>8}  {'-':>9}"
            if int(values["nis_count"]):
                nis = "{:8.2f}  {:8.2f}  {:9.1%}".format(
                    *(float(values[f"nis_{key}"]) for key in ("mean", "expected", "above_95"))
                )
            lines.append(
                f"{sensor.name:<{width}}  {values['received']:>8}  {values['fused']:>6}  {nis}  {', '.join(drops) or 0}"
            )
        return "\n".join(
            [*lines, "", *(f"Warning: {warning}" for warning in self.warnings), f"Verdict: {self.verdict}"]
        )
