"""A share of the gallery, and the examples with forecasts, limits and prices."""

import dataclasses

import numpy as np
import pytest

import netdeepc_ros as netdeepc
from benchmarks import building
from benchmarks.gallery import SEEDS, linear, over_lqg, processes


def shortened(case, steps):
    return dataclasses.replace(case, document=case.document | {"steps": steps})


@pytest.mark.parametrize(
    ("make", "most"),
    [
        (lambda: linear.pendula(50), 1.000),
        (lambda: linear.pendula(50, 2), 1.000),
        (lambda: shortened(linear.cart_poles(1000), 300), 1.000),
        (lambda: linear.masses(0.05), 1.004),
        (lambda: linear.masses(0.2), 1.074),
        (lambda: linear.buffers(0.05), 1.001),
        (lambda: linear.slab(0.05), 1.031),
        (lambda: linear.linkage(0.05), 1.006),
    ],
)
def test_the_cost_over_lqgs_is_at_most_the_manuals_worst(make, most):
    assert 0.98 < round(over_lqg(make(), SEEDS[:1])[0].item(), 3) <= most


@pytest.mark.parametrize("make", [linear.buffers, linear.slab, linear.linkage])
def test_where_inputs_move_neighbours_exact_data_gives_exact_inputs(make):
    result = netdeepc.run(make(0).scenario(0), steps=20)
    assert result.summary["distance_from_optimum"] < 1e-8


@pytest.mark.parametrize(("window", "most"), [("auto", 0.082), (1, 0.092), (2, 0.092)])
def test_rooms_with_weather_in_the_log(window, most):
    assert round(processes.rooms(window).ours(SEEDS[0]).value, 3) <= most


def test_four_tanks_with_no_weight_given():
    assert round(processes.tanks().ours(SEEDS[0]).value, 1) <= 1.4


def test_the_heaters_do_not_chatter():
    result = netdeepc.run("two_heaters", steps=400)
    assert np.abs(result.states[-150:] - [45, 35]).max() < 0.15
    assert np.abs(np.diff(result.inputs[-150:], axis=0)).mean() < 1


def test_the_buildings_bill_is_an_economic_mpcs():
    result = netdeepc.run("building")
    truth = building.Building(result.scenario)
    bill, discomfort = truth.figures(result.states, result.inputs)
    assert bill == pytest.approx(truth.under(truth.economic)[0], rel=0.02) and discomfort < 1e-4
    assert result.inputs.sum(axis=1).max() == pytest.approx(7.5, abs=1e-8)


def test_the_platoon_keeps_its_headway_when_the_leader_brakes():
    result = netdeepc.run("braking")
    gaps, speeds = result.states[:, ::3], result.states[:, 1::3]
    assert (gaps - 0.7 * speeds).min() > 1.8 and speeds[-1] == pytest.approx(8, abs=1)
    assert "bounds_active" in result.summary["flags"]


def test_the_lift_follows_its_path_through_the_load():
    result = netdeepc.run("lift")
    errors = np.abs(result["left.height"] - result.targets[:, 0])
    assert errors.max() < 0.02 and errors[250:].max() < 0.002
