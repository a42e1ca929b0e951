"""The colours and strokes that all pictures share. The colours read on white, and on a viewer's dark ground."""

FOLLOWED = "#e8590c"
MOVING = "#7048e8"
STANDING = "#98a1ab"
ROBOT = "#212529"
TRUTH = "#212529"
VELOCITY_ERROR = "#0b7285"
SENSOR_COLOURS = ("#1c7ed6", "#37b24d", "#e64980", "#0ca678", "#f59f00", "#94b816")
TRACK_COLOURS = ("#5f3dc4", "#0b7285", "#c2255c", "#5c940d", "#1864ab", "#862e9c", "#795548")

BOLD = 1.7  # points, of the lines that matter most; all others have 1
FAINT = 0.2  # the opacity of what is only a backdrop


def sensor_colour(sensors: tuple[str, ...], name: str) -> str:
    return SENSOR_COLOURS[sensors.index(name) % len(SENSOR_COLOURS)]


def rgb(colour: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex(colour.lstrip("#")))
