"""Doing ahead of time what would otherwise stall the first message. `make install` runs this too."""

from importlib import import_module

from .settings import Settings
from .tracking.engine import make_engine


def load_libraries() -> None:
    for part in ("optimize", "sparse.csgraph", "spatial", "special"):
        import_module(f"scipy.{part}")


def warm_up(settings: Settings) -> str:
    """Load SciPy's parts, and load or compile the kernel. Returns the backend that will run."""
    load_libraries()
    return make_engine(settings).backend


if __name__ == "__main__":
    print(f"filter backend: {warm_up(Settings())}")
