import itertools
import os
import platform
import sys

import pytest

from netdeepc_ros.nodes.environment import prepare, ros_available

prepare(os.environ)  # one BLAS thread, before NumPy is imported
_domains = itertools.count(os.getpid())


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros") and not ros_available():
        if os.environ.get("CI") and (sys.platform, platform.machine()) == ("linux", "x86_64"):
            pytest.fail("rclpy must be installed in CI on x86-64")
        pytest.skip("rclpy is not installed")


@pytest.fixture(autouse=True)
def private_world(monkeypatch, tmp_path):
    """Each test has its own folder, learned models, and ROS domain on this computer alone."""
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_log"))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setenv("ROS_DOMAIN_ID", str(1 + next(_domains) % 70))
    if os.environ.get("ROS_DISTRO") == "humble":
        monkeypatch.setenv("ROS_LOCALHOST_ONLY", "1")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("netdeepc_ros.learning.learner._learned", {})


@pytest.fixture
def processes():
    from harness import Processes

    with Processes() as started:
        yield started


@pytest.fixture
def probe():
    from ros_probe import Probe

    with Probe() as node:
        yield node
