"""Run one agent, on its own computer."""

from launch import LaunchDescription
from netdeepc_ros.app.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description("agent")
