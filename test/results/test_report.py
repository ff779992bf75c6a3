"""report.html, in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from harness import example

import netdeepc_ros as netdeepc
from netdeepc_ros.app.preparation import open_scenario
from netdeepc_ros.results.layout import positions

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
MEASURE = """<script>
const all = selector => [...document.querySelectorAll(selector)];
const shown = all("svg").filter(svg => svg.checkVisibility());
document.body.textContent = JSON.stringify({
  title: document.querySelector("h1").textContent,
  captions: all("figcaption").map(caption => caption.textContent),
  text: document.body.innerText,
  labels: all("svg title").map(title => title.textContent),
  scripts: all("script").length - 1,
  fetched: performance.getEntriesByType("resource").length + all("[src], link").length,
  overflow: document.documentElement.scrollWidth - innerWidth,
  height: document.documentElement.scrollHeight,
  narrowest: Math.min(...shown.map(svg => svg.getBoundingClientRect().width)),
  shortest: Math.min(...[...shown[1].querySelectorAll(".signal")].map(p => p.getTotalLength())),
  circles: all("circle").length,
  targets: all(".target, .setpoint").length,
  bounds: all(".bound").length,
});
</script>"""


def seen(scenario, width=1200):
    if not BROWSER:
        pytest.skip("no Chromium or Chrome on PATH")
    netdeepc.run(scenario, out="out")
    page = Path("page.html").absolute()
    page.write_text(Path("out/report.html").read_text("utf-8") + MEASURE, "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    flags += "--disable-background-networking --disable-component-update --dump-dom"
    command = [BROWSER, *flags.split(), f"--window-size={width},900"]
    command += [
        f"--user-data-dir={page.parent / 'profile'}",
        *["--no-sandbox"] * (not os.geteuid()),
    ]
    dom = subprocess.run([*command, page.as_uri()], capture_output=True, timeout=90).stdout.decode()
    found = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))
    assert found["fetched"] == found["scripts"] == 0
    assert found["overflow"] <= 0 and found["narrowest"] > 300 and found["shortest"] > 300
    return found


def test_the_report_shows_targets_bounds_and_faults():
    page = seen("two_heaters")
    assert page["circles"] == 2 and page["targets"] >= 2 and page["bounds"] >= 2
    assert {"Network", "Step time (ms)"} <= set(page["captions"])
    assert "a bound shaped the plan" in page["text"] and "holding the last value" in page["text"]


def test_the_report_stays_short_with_200_agents():
    page = seen(example("swing64", network={"size": 200}, steps=20))
    assert page["circles"] == 200
    assert page["height"] < 3000


@pytest.mark.parametrize("topology", ["chain", "ring", "star", "grid", "newman_watts_strogatz"])
@pytest.mark.parametrize("size", [4, 9, 36])
def test_no_agent_is_drawn_on_top_of_another(topology, size):
    network = {"topology": topology, "size": size}
    scenario = open_scenario({"sample_time": 1, "network": network, "plant": {"random": {}}})
    points = np.array(list(positions(scenario).values()))
    gaps = np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(size, 1)]
    assert gaps.min() > 0.3  # edges are about 2 long


def test_a_users_text_stays_text_on_a_narrow_screen():
    hostile = '</title></svg><script>alert("x")</script><img src=x>, "=1+1'
    scenario = example("chain3", name=hostile)
    scenario["agents"]["left"]["states"][0] = hostile
    page = seen(scenario, width=500)
    assert page["title"] == hostile and f"left.{hostile}" in page["labels"]
    assert netdeepc.load("out").columns[0] == f"left.{hostile}"
    assert netdeepc.check(scenario, data="out/log.csv").ok
