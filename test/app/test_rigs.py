"""The MuJoCo arm and the mobile bases, which share no code with the package."""

import sys

import numpy as np
import pytest
from harness import ROOT, example, saved

import netdeepc_ros as netdeepc

PLAY = sys.executable, ROOT / "examples" / "play.py"


def arm_scenario(**changes):
    path = {"reference": str(ROOT / "config" / "arm_path.csv")}
    return example("arm", defaults=path, **changes)


def arm_without_ros(seed, act=netdeepc.run, **options):
    """The shipped scenario on the arm's model. As on the rig, each torque comes a cycle late."""
    pytest.importorskip("mujoco")
    from benchmarks.arm_pid import Arm

    scenario = arm_scenario(collection={"seed": seed, "episode": 1000})
    scenario["plant"] = {"x0": dict.fromkeys(scenario["agents"], (0, 0))}
    for agent in scenario["agents"].values():
        del agent["hardware"]
    arm = held = None

    def step(states, torques):
        nonlocal arm, held
        if not states.any():  # the start of the collection, or of control
            arm, held = Arm(seed), np.zeros(3)
        arm.advance(held, 0.02)
        held = torques.copy()
        return np.c_[arm.position, arm.velocity].ravel()

    return act(scenario, plant=step, **options)


@pytest.mark.parametrize("seed", [20, 21])
def test_the_arm_tracks_better_than_the_tuned_pid_with_smoother_torque(seed):
    result = arm_without_ros(seed)
    from benchmarks.arm import signals
    from benchmarks.arm_pid import GAINS, follow, score

    ours, pid = score(signals(result, "position"), signals(result, "torque")), follow(GAINS, seed)
    assert ours.error < pid.error < 6e-3 and ours.roughness < pid.roughness


@pytest.mark.ros
def test_the_arm_follows_its_path_over_dds(processes):
    arm_without_ros(20, netdeepc.collect, out="data")
    from benchmarks.arm import PATH, signals

    options = "--scenario", saved(arm_scenario(steps=200)), "--data", "data", "--out", "out"
    processes.start(*PLAY, "arm", "--speed", 0.4, *options).finish()
    errors = signals(netdeepc.load("out"), "position")[150:] - PATH[150:200, 1:]
    assert np.nanmedian(abs(errors)) < 0.01


@pytest.mark.ros
def test_three_bases_are_driven_by_odometry_and_twist(processes):
    scenario = example("bases", steps=55, collection={"samples": 130})
    for agent in scenario["agents"].values():
        agent["setpoint"] = agent.pop("schedule")[0]["setpoint"]
    processes.start(*PLAY, "bases", "--scenario", saved(scenario), "--out", "out").finish()
    result = netdeepc.load("out")
    ends = np.nanmedian(result.trajectory[-5:, result.scenario.is_state], axis=0)
    targets = np.ravel([agent["setpoint"] for agent in scenario["agents"].values()])
    assert ends == pytest.approx(targets, abs=0.03) and targets.max() > np.pi
