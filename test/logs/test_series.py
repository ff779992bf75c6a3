"""Forecasts and prices from a file."""

import pytest
from log_samples import saved

from netdeepc_ros.core.errors import InputError
from netdeepc_ros.logs.series import read_series


def read(tmp_path, text, names=("a.outdoor",), **options):
    found = read_series(saved(tmp_path, text), names, 1800, **options)
    return {name: values.tolist() for name, values in found.items()}


@pytest.mark.parametrize(
    "text",
    [
        "2\n3\n4\n6\n8\n",
        "Außen\n2\n3\n4\n6\n8\n",
        "sun,Outdoor (°C)\n0,2\n0,3\n0,4\n1,6\n0,8\n",
        "time,outdoor,a.outdoor\n0,0,2\n3600,0,4\n7200,0,8\n",
        "time (h);T\n0;2,0\n1;4,0\n2;8,0\n",
        "when,T\n2024-01-15 06:00,2\n2024-01-15 07:00,4\n2024-01-15 08:00,8\n",
    ],
)
def test_one_value_a_step(tmp_path, text):
    assert read(tmp_path, text) == {"a.outdoor": [2, 3, 4, 6, 8]}


def test_prices_are_held_and_absent_names_are_left_out(tmp_path):
    text = "time,price\n0,2\n3600,4\n7200,8\n"
    assert read(tmp_path, text, ["price", "other"], hold=True) == {"price": [2, 2, 4, 4, 8]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,outdoor\n0,2\n1800,\n3600,4\n", "line 3, column 2 'outdoor' has no number"),
        ("time,outdoor\n0,2\n1800,3\n900,4\n", "line 4 is no later"),
        ("time,outdoor\n0,2\n1e15,3\n", "limit"),
        ("Zeit,outdoor\n" + "".join(f"{7 * k},1\n" for k in range(9)), "call it 'time'"),
    ],
)
def test_what_cannot_be_a_series_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
