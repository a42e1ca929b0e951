"""The parameter files that come with the package."""

from __future__ import annotations

import sys
from pathlib import Path

from ..errors import InputError


def shipped_config(name: str) -> Path:
    """A file of config/, in a checkout or wherever pip or colcon installed it."""
    package = Path(__file__).resolve().parents[1]
    roots = [package.parent, *(parent / "share" / package.name for parent in (*package.parents, Path(sys.prefix)))]
    files = [root / "config" / f"{name}.yaml" for root in roots]
    return next((file for file in files if file.is_file()), Path(name))


def file_or_preset(path: Path) -> Path:
    """A bare name that is no file is a preset's."""
    if path.is_file() or path.suffix or len(path.parts) != 1:
        return path
    if not (found := shipped_config(path.name)).is_file():
        presets = sorted(file.stem for file in shipped_config("default").parent.glob("*.yaml"))
        raise InputError(f"{path}: no such file, and no such preset; there are {', '.join(presets)}")
    return found
