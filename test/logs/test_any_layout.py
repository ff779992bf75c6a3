"""However a log is laid out, it reads back the same, or is refused with the key that decides."""

import pytest
from log_layouts import outcome


@pytest.mark.parametrize("kind", ["csv", "csv.gz", "xlsx", "npz", "mat"])
def test_no_layout_is_misread(tmp_path, kind):
    if kind == "xlsx":
        pytest.importorskip("openpyxl")
    seeds = range(300) if kind == "csv" else range(300, 340)
    outcomes = {seed: outcome(seed, tmp_path, [kind]) for seed in seeds}
    others = {seed: text for seed, text in outcomes.items() if text != "same"}
    assert {seed: text for seed, text in others.items() if " data." not in text} == {}
    assert len(others) < len(seeds) / 3
