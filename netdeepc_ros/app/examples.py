"""Finds the scenarios and the RViz configuration that ship with the package."""

import os
import site
import sys
from pathlib import Path

from ..core.errors import InputError, suggestion


def config_folder() -> Path:
    """``config`` in a checkout, else the copy that pip or colcon installed under ``share``."""
    package = Path(__file__).resolve().parents[1]
    prefixes = [*package.parents, Path(sys.prefix), Path(site.getuserbase())]
    places = [package.parent / "config", *(p / "share/netdeepc_ros/config" for p in prefixes)]
    return next((place for place in places if (place / "demo.yaml").exists()), places[0])


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(config_folder().glob("*.yaml"))}


def locate(scenario: str | os.PathLike[str]) -> Path:
    """A scenario's file: the path itself, or the example of that name."""
    path, shipped = Path(scenario), examples()
    if os.path.isfile(path) or (os.path.exists(path) and str(path) not in shipped):
        return path
    if str(path) in shipped:
        return shipped[str(path)]
    hint = "check the path" if path.suffix else f"for an example, {suggestion(path, shipped)}"
    raise InputError(f"{path}: there is no such scenario file; {hint}")
