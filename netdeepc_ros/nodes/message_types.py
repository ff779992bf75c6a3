"""Finds installed message types by name, and follows a scenario's paths through their fields."""

import importlib
import importlib.util
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import InputError, listed, suggestion
from ..scenario.hardware import ANGLES, SHORT_NAMES, FieldPath, dotted

QUATERNION = "geometry_msgs/Quaternion"
NUMBER = re.compile(r"double|float|boolean|u?int\d+")
_ARRAY = re.compile(r"sequence<([^,]+?)(?:, *(\d+))?>|(.+)\[(\d+)\]")


class Step(NamedTuple):
    """One step of a path. ``how`` is field, index, joint or angle; ``kind`` is what it leads to."""

    how: str
    key: Any
    kind: str


def message_type(name: str) -> Any:
    """The class of a message type, given as ``package/msg/Type`` or by its short name."""
    package, *_, short = SHORT_NAMES.get(name, name).split("/")
    # Only a package of messages is imported, so that a scenario cannot make other code run.
    spec = importlib.util.find_spec(package)
    folders = (spec.submodule_search_locations or []) if spec else []
    if not any(Path(folder, "msg", "__init__.py").exists() for folder in folders):
        raise InputError(
            f"no message package '{package}' is installed; check the name, and source the "
            "workspace that builds it"
        )
    module = vars(importlib.import_module(f"{package}.msg"))
    known = [key for key, value in module.items() if hasattr(value, "get_fields_and_field_types")]
    if short not in known:
        raise InputError(f"{package} has no message '{short}'; {suggestion(short, known)}")
    return module[short]


def fields_of(kind: str) -> dict[str, str]:
    """Each field's type, for a message type. Anything else has no fields."""
    is_message = ("/" in kind or kind in SHORT_NAMES) and not _ARRAY.fullmatch(kind)
    return dict(message_type(kind).get_fields_and_field_types()) if is_message else {}


def joint_list(kind: str) -> str:
    """The field in which a message names its joints, if it has one."""
    fields = fields_of(kind)
    return next((n for n in ("name", "joint_names") if fields.get(n) == "sequence<string>"), "")


def follow(root: str, path: FieldPath) -> list[Step]:
    """The steps from a message of the type ``root`` to the end of the path."""
    steps, kind = [], root
    for key in path:
        array = _ARRAY.fullmatch(kind)
        if array and isinstance(key, int) and key < int(array[2] or array[4] or key + 1):
            steps.append(Step("index", key, array[1] or array[3]))
        elif array and isinstance(key, str) and array[1] and joint_list(root):
            steps.append(Step("joint", key, array[1]))
        elif kind == QUATERNION and key in ANGLES:
            steps.append(Step("angle", key, "double"))
        elif key in fields_of(kind):
            steps.append(Step("field", key, fields_of(kind)[str(key)]))
        else:
            raise wrong_path(root, path, "does not exist")
        kind = steps[-1].kind
    return steps


def wrong_path(root: str, path: FieldPath, problem: str) -> InputError:
    numbers = listed(_numbers(root, (), bool(joint_list(root))), 40) or "none"
    return InputError(f"'{dotted(path)}' {problem} in {root}; its numeric fields are {numbers}")


def _numbers(kind: str, path: FieldPath, joints: bool) -> Iterator[str]:
    if array := _ARRAY.fullmatch(kind):
        named = joints and array[1] and NUMBER.fullmatch(array[1])
        entry = "<joint>" if named else f"<0-{int(array[4]) - 1}>" if array[4] else "<index>"
        yield from _numbers(array[1] or array[3], (*path, entry), joints)
    elif NUMBER.fullmatch(kind):
        yield dotted(path)
    for name, inner in fields_of(kind).items():
        if name not in ("header", "layout"):
            yield from _numbers(inner, (*path, name), joints)
    if kind == QUATERNION:
        yield from (dotted((*path, angle)) for angle in ANGLES)
