"""Scenario files as people save and type them."""

import pytest
from log_samples import rig, saved

from netdeepc_ros.core.errors import InputError
from netdeepc_ros.scenario.document import parse
from netdeepc_ros.scenario.load import read_scenario

TEXT = "name: Kühler  # at 20 °C\nsample_time: 0.5\nagents:\n  a: {states: 2, Q: [4, 1]}\n"


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(": ", ":\u00a0"),
        TEXT.replace("ü", "u\u0308"),
        f"```yaml\n{TEXT}```\n",
        f"---\n{TEXT}---\n",
        TEXT.encode().replace("°".encode(), b"\xb0"),
    ],
)
def test_each_form_gives_the_same_scenario(tmp_path, content):
    expected = {"name": "Kühler", "sample_time": 0.5, "agents": {"a": {"states": 2, "Q": [4, 1]}}}
    assert read_scenario(saved(tmp_path, content, "a.yaml")).document == expected


def test_letters_in_an_unknown_code_page_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 1: .* save the file as UTF-8"):
        read_scenario(saved(tmp_path, TEXT.encode("cp1252"), "a.yaml"))


def test_number_spellings():
    text = "[1e-3, 1E3, .5, 5., +2, −2, 1_000, 010, no, '7', ~, -.inf]"
    assert parse(text, "f") == [1e-3, 1e3, 0.5, 5, 2, -2, 1000, 10, "no", "7", None, -float("inf")]


@pytest.mark.parametrize("text", ["[1,2,3]", "[[1,0], [0,1]]", "[1,2,3, 4]", "[1,0, 0.5]"])
def test_lists_without_spaces_are_lists(text):
    assert parse(text, "f") == parse(text.replace(",", ", "), "f")


def test_anchors_and_merges():
    assert parse("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}", "f")["b"] == {"x": 1, "y": 3}


def aliases(levels, copies):
    return "a0: &a0 [1]\n" + "".join(
        f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * copies)}]\n" for i in range(levels)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nQ: [0,5, 1,25]", "line 2: '0,5' looks like a decimal comma"),
        ("Q: [4, -0,5]", "'-0,5' looks like a decimal comma"),
        ("a: {R: 0,5}", "'0,5' looks like a decimal comma"),
        ("a: 1\nb: 2\na: 3", "line 3: the key 'a' is repeated"),
        ("a: “b”", "typographic quotes"),
        ("a:\n\tb: 1", "line 2: .* not tabs"),
        ("a: !!python/object/apply:os.getcwd []", "tag .* is not supported"),
        ("a: 1\n---\nb: 2", "second YAML document"),
        ("a: &a [*a]", "no finished anchor"),
        pytest.param("[" * 40 + "]" * 40, "nested more than 30 deep", id="brackets"),
        pytest.param("[" * 100_000, "line 1: .*nest", id="endless brackets"),
        pytest.param(aliases(100, 1), "nested more than 30 deep", id="alias chain"),
        pytest.param(aliases(12, 10), "unfolds to over", id="alias tree"),
    ],
)
def test_refusals_name_the_line_and_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, "f")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"columns": {"left.levl": "h"}}, "did you mean 'left.level'"),
        ({"columns": {"left.level": 0}}, "position counted from 1"),
        ({"columns": {"left.level": {"column": "h", "topic": "/h"}}}, "a column or a topic"),
        ({"columns": {"left.level": {"column": "h", "joint": "a"}}}, "joint: unknown key"),
        ({"columns": {"left.level": {"column": 2, "index": 0}}}, "remove index"),
        ({"encoding": "hex"}, "must be a code page"),
        ({"time_unit": "sec"}, "did you mean 's'"),
    ],
)
def test_a_wrong_data_section(data, message):
    with pytest.raises(InputError, match=message):
        rig(**data)
