"""The ``--ros-args`` of a command, put into the form that each of its nodes needs.

To ROS a command looks like one node, but it starts many, in several namespaces. So the command's
namespace becomes the run's, relative names in remappings lie in the run's namespace, and
parameters addressed to the command go to every node.
"""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ..core.errors import InputError, suggestion
from ..core.text import read_text

_DEFAULT_NAME = "netdeepc"
_LONG = {"-r": "--remap", "-p": "--param", "-e": "--enclave"}
_WITH_VALUE = (
    *_LONG.values(),
    *("--params-file", "--log-level", "--log-config-file", "--log-file-name"),
)
_SWITCHES = tuple(
    f"--{verb}-{sink}-logs"
    for verb in ("enable", "disable")
    for sink in ("stdout", "rosout", "external-lib")
)
_RULE = re.compile(r"(?:(\w+):(?!=|//))?(ros(?:topic|service)://)?([^:]+):=(.+)", re.S)


class RosArguments(NamedTuple):
    """The run's namespace, and the words to give each node after ``--ros-args``."""

    namespace: str
    words: tuple[str, ...]


def split_command(argv: Sequence[str]) -> tuple[list[str], list[str]]:
    """The command's own words, and those between ``--ros-args`` and ``--`` or the end."""
    own: list[str] = []
    ros: list[str] = []
    into = own
    for word in argv:
        if word == "--ros-args" or (word == "--" and into is ros):
            into = own if word == "--" else ros
        else:
            into.append(word)
    return own, ros


def check_namespace(namespace: str) -> str:
    """The namespace as ``/a/b``, or empty for the root."""
    parts = namespace.strip("/")
    if parts and (
        len(parts) > 100 or not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", parts, re.A)
    ):
        raise InputError(
            f"ROS rejects the namespace '{namespace}'; use words of letters, digits and "
            "underscores, joined by /, that do not start with a digit"
        )
    return f"/{parts}" if parts else ""


def join_namespaces(pushed: str, own: str) -> str:
    """A relative namespace lies in the pushed one, unless that already ends with it.

    Launch files often push their ``namespace`` argument, which an included file then inherits.
    """
    outer, inner = check_namespace(pushed), check_namespace(own)
    if inner and own.startswith("/"):
        return inner
    return outer if outer.endswith(inner) else check_namespace(outer + inner)


def read_ros_arguments(words: Sequence[str], namespace: str = "") -> RosArguments:
    options = list(_options(words))
    rules = [_rule(flag, value) for flag, value in options if flag == "--remap"]
    special = {source: target for _, _, source, target in reversed(rules)}  # the first one holds
    name = special.get("__node") or special.get("__name") or _DEFAULT_NAME
    pushed = check_namespace(special.get("__ns", ""))
    namespace = join_namespaces(pushed, namespace)

    def whole(topic: str) -> str:
        return topic if topic.startswith(("/", "~", "{")) else f"{namespace}/{topic}"

    found: list[str] = []
    for flag, value in options:
        if flag in ("--remap", "--param"):
            node, scheme, source, target = _rule(flag, value)
            if flag == "--remap" and source in ("__ns", "__node", "__name"):
                continue
            if flag == "--remap":
                source, target = whole(source), whole(target)
            value = f"{node}:" * (node not in ("", name)) + f"{scheme}{source}:={target}"
        elif flag == "--params-file":
            for key, setting in _addressed(Path(value), f"{pushed}/{name}"):
                found += "--param", f"{key}:={_as_yaml(setting)}"
        found += [flag] if flag in _SWITCHES else [flag, value]
    return RosArguments(namespace, tuple(found))


def _options(words: Sequence[str]) -> Iterator[tuple[str, str]]:
    rest = iter(words)
    for word in rest:
        flag = _LONG.get(word, word)
        if flag in _SWITCHES:
            yield flag, ""
        elif flag not in _WITH_VALUE:
            hint = "put -r before it" if ":=" in word else suggestion(word, _WITH_VALUE + _SWITCHES)
            raise InputError(f"--ros-args: '{word}' is not known; {hint}")
        elif value := next(rest, ""):
            yield flag, value
        else:
            raise InputError(f"--ros-args: {word} needs a value after it")


def _rule(flag: str, text: str) -> tuple[str, str, str, str]:
    """The node, the scheme, and the two sides of ``[node:][scheme]name:=value``."""
    if not (match := _RULE.fullmatch(text)):
        raise InputError(f"--ros-args: {flag} {text}: write it as name:=value")
    return match[1] or "", match[2] or "", match[3], match[4]


class _ParameterLoader(yaml.SafeLoader):
    """launch_ros writes lists with Python's tag for a tuple."""


def _sequence(loader: Any, node: Any) -> Any:
    return loader.construct_sequence(node)


_ParameterLoader.add_constructor("tag:yaml.org,2002:python/tuple", _sequence)


def _addressed(path: Path, command: str) -> Iterator[tuple[str, Any]]:
    """A file's parameters for the node ``command``. Those under ``**`` reach the nodes anyway."""
    try:
        document = yaml.load(read_text(path, 1 << 24), _ParameterLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: is not a YAML file of parameters: {error}") from None
    for keys, value in _leaves(document, ()):
        if "ros__parameters" in keys:
            at = keys.index("ros__parameters")
            parts = [part for key in keys[:at] for part in key.split("/") if part]
            wild = {"*": r"/\w+", "**": r"(/\w+)*"}
            pattern = "".join(wild.get(part, "/" + re.escape(part)) for part in parts)
            if parts[-1:] != ["**"] and re.fullmatch(pattern, command):
                yield ".".join(keys[at + 1 :]), value


def _leaves(value: Any, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(value, Mapping) and len(keys) < 20:
        for key, inner in value.items():
            yield from _leaves(inner, (*keys, str(key)))
    else:
        yield keys, value


def _as_yaml(value: Any) -> str:
    """PyYAML reads 1e-3 as text, where ROS reads a number; so such text stays unquoted."""
    if isinstance(value, list):
        return f"[{', '.join(map(_as_yaml, value))}]"
    if isinstance(value, str) and not re.fullmatch(r"[-+]?[\d.]+e[-+]?\d+", value, re.I):
        return json.dumps(value, ensure_ascii=False)
    return str(value)
