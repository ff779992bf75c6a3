"""``python -m benchmarks [NAME ...]`` prints each benchmark as Markdown."""

import importlib
import os
import platform
import sys

from netdeepc_ros.nodes.environment import prepare

USUAL = ("peers", "bounds", "scale", "crowd", "delay", "latency", "faults", "logs", "arm")
USUAL += ("gallery", "building", "adapt", "reactor", "forewarning", "population")
LONG = ("mixes", "repeat", "soak", "schedules", "healthy")


def main() -> None:
    prepare(os.environ)
    os.environ.setdefault("ROS_DOMAIN_ID", str(71 + os.getpid() % 20))
    sys.path.append(os.path.join(os.path.dirname(os.path.dirname(__file__)), "test", "support"))
    names = sys.argv[1:] or USUAL
    if unknown := set(names) - {*USUAL, *LONG}:
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(USUAL + LONG)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in names:
        print(f"\n## {name}\n", flush=True)
        importlib.import_module(f"benchmarks.{name}").main()


if __name__ == "__main__":
    main()
