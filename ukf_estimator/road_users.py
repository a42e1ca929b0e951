"""How large and how fast walkers, riders and vehicles are, for all sensor models that must tell them apart."""

# Length + i width, in m, for an object whose size no sensor has given in full
WALKER_SIZE = 0.6 + 0.6j
CAR_SIZE = 4.4 + 1.8j
RIDER_LENGTH = 1.8  # m: a bicycle's
SIZE_OF_CLASS = {
    "car": CAR_SIZE,
    **dict.fromkeys(("truck", "trailer"), 8.0 + 2.5j),
    "bus": 12.0 + 2.5j,
    **dict.fromkeys(("motorcycle", "bicycle", "cyclist"), RIDER_LENGTH + 0.7j),
    **dict.fromkeys(("pedestrian", "person"), WALKER_SIZE),
}

# The classes that a raw lidar tells apart
CLASS_NAMES = "", "pedestrian", "bicycle", "car", "truck"
UNKNOWN, PEDESTRIAN, BICYCLE, CAR, TRUCK = range(len(CLASS_NAMES))

SYNONYMS = {"person": "pedestrian", "cyclist": "bicycle"}

LEG_WIDTH = 0.125  # m
WALKER_REACH = 0.9  # m across, in mid-stride
SMALLEST_VEHICLE = 1.3  # m each way; what is narrower is on foot or on two wheels, and what is shorter is on foot
SHORTEST_CAR = 3.0  # m: a city car's length
LONGEST_CAR = 7.0  # m: a long van's
LONGEST_VEHICLE = 22.0  # m: an articulated lorry
WIDEST_VEHICLE = 2.8  # m: a lorry with its mirrors
WIDEST_LOAD = 4.5  # m, with some error

SLOWEST = 0.2  # m/s; slower motion is lost in the drift of a robot's own pose
WALKING = 2.0  # m/s up to which people walk
DRIVING = 4.0  # m/s from which something is most likely on wheels
RUNNING = (WALKING + DRIVING) / 2  # m/s up to which people jog
FASTEST = 45.0  # m/s; no road traffic is faster
DOPPLER_GAP = 1.5  # m/s by which neighbouring returns of one object may differ


def wheeled_share(speed: float) -> float:
    """From 0 at a walker's speed to 1 at a vehicle's."""
    return min(max((speed - WALKING) / (DRIVING - WALKING), 0.0), 1.0)


def size_at(speed: float) -> complex:
    """The size that suits a speed."""
    return WALKER_SIZE + wheeled_share(speed) * (CAR_SIZE - WALKER_SIZE)


def same_class(one: str, other: str) -> bool:
    one, other = one.lower(), other.lower()
    return SYNONYMS.get(one, one) == SYNONYMS.get(other, other)
