"""What ``check`` says of slow links and large networks."""

import re

import pytest

import netdeepc_ros as netdeepc


def chain(size, **changes):
    return {
        "format": 2,
        "sample_time": 0.05,
        "steps": 150,
        "network": {"topology": "chain", "size": size},
        "defaults": {"Q": 1, "R": 1},
        "plant": {"random": {"seed": 1, "spectral_radius": 1.1}},
    } | changes


def test_check_foretells_the_cost_of_a_link_delay():
    scenario = chain(4, realtime=True)
    perfect = netdeepc.run(scenario)
    scenario["plant"]["links"] = {"delay": 0.08}
    late, text = netdeepc.run(scenario), str(netdeepc.check(scenario, data=perfect.log))
    share = float(re.search(r"links cost (\S+)%", text)[1])
    assert share == pytest.approx(100 * (late.cost / perfect.cost - 1), abs=0.1) and share > 1
    oldest = int(re.search(r"up to about (\d+) steps old", text)[1])
    assert oldest == pytest.approx(max(late.summary["plan_age"]), rel=0.3)


def test_links_alone_serve_as_the_plant_of_a_user_with_no_model():
    log = netdeepc.collect(chain(3)).log
    scenario = chain(3, realtime=True, plant={"links": {"delay": 0.03}})
    assert "these links cost" in str(netdeepc.check(scenario, data=log))
    assert max(netdeepc.rehearse(scenario, data=log).summary["plan_age"]) > 0


def test_check_suggests_regions_only_where_they_help():
    assert "control.region: 20" in str(netdeepc.check(chain(300)))
    assert not netdeepc.check(chain(300, control={"region": 20})).warnings
    assert "control.region" not in str(netdeepc.check(chain(10)))
