"""The parameter files and the DDS profile that come with the package."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from pathlib import Path

from ..errors import InputError

LARGE_CLOUDS = "fastdds_large_clouds.xml"
PROFILE_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE"
PROFILE_VARIABLES = PROFILE_VARIABLE, "FASTDDS_DEFAULT_PROFILES_FILE"  # the second is its name from Fast DDS 3 on


def shipped_config(name: str) -> Path:
    """A preset's file, or else its bare name."""
    file = shipped_file(f"{name}.yaml")
    return file if file.is_absolute() else Path(name)


def shipped_file(name: str) -> Path:
    """A file of config/, in a checkout or wherever pip or colcon installed it."""
    package = Path(__file__).resolve().parents[1]
    roots = [package.parent, *(parent / "share" / package.name for parent in (*package.parents, Path(sys.prefix)))]
    files = [root / "config" / name for root in roots]
    return next((file for file in files if file.is_file()), Path(name))


def file_or_preset(path: Path) -> Path:
    """A bare name that is no file is a preset's."""
    if (path.exists() and not path.is_dir()) or path.suffix or len(path.parts) != 1:
        return path
    if not (found := shipped_config(path.name)).is_file():
        presets = sorted(file.stem for file in shipped_config("default").parent.glob("*.yaml"))
        raise InputError(f"{path}: no such file, and no such preset; there are {', '.join(presets)}")
    return found


def large_clouds_environment(environment: Mapping[str, str]) -> dict[str, str]:
    """The variables to add for a process that sends large clouds. None, if the user has a profile of their own."""
    if any(environment.get(name) for name in PROFILE_VARIABLES):
        return {}
    return dict.fromkeys(PROFILE_VARIABLES, str(shipped_file(LARGE_CLOUDS)))
