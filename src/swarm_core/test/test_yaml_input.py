import math
from pathlib import Path

import pytest
import yaml

from swarm_core import files, yaml_input
from swarm_core.errors import InputError
from swarm_core.yaml_input import parse_yaml, read_yaml

TEXT = "# 20 °C\nroom: {size: [1, 2.5]}\nnames:\n  - a\n  - b\n"
DATA = {"room": {"size": [1, 2.5]}, "names": ["a", "b"]}


@pytest.fixture(autouse=True, params=["C", "Python"])
def either_parser(request, monkeypatch):
    if request.param == "Python":
        monkeypatch.setattr(yaml_input, "_Parser", yaml.BaseLoader)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_data_and_lines(tmp_path, encoding, newline):
    (tmp_path / "a.yaml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    document = read_yaml(tmp_path / "a.yaml")
    assert document.data == DATA
    assert document.line_of(("names", 1)) == 5
    assert document.line_of(("room", "absent")) == 2


def test_agrees_with_pyyaml_on_a_scenario_and_on_anchors():
    anchors = "a: &a {x: 1, y: [2, 3]}\nb: &b {x: 7, z: ~}\nc: {<<: [*a, *b], y: yes}\nd: *a\n"
    for text in (anchors, (Path(__file__).parents[3] / "config/lab24.yaml").read_text()):
        assert parse_yaml(text, "text").data == yaml.safe_load(text)


def test_scalars_are_read_as_people_mean_them():
    data = parse_yaml(
        "no:\u00a0[1e-3, -.5, 2., 1E3, 010, 0x1F, 1_000, '7', !!str 7, !!float 7, -.inf, 1:30]", "t"
    ).data
    expected = [0.001, -0.5, 2.0, 1000.0, 10, 31, 1000, "7", "7", 7.0, -math.inf, "1:30"]
    assert repr(data) == repr({"no": expected})


def test_a_long_run_of_digits_is_not_searched_again_from_each_one():
    text = "1" * 200_000 + "x"
    assert parse_yaml(text, "t").data == text


def _multiplying_aliases():
    return "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 10}]\n" for n in range(9))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "t:3: duplicate key 'a'; it is also on line 1"),
        ("a: 1\nb: 1,5", "t:2: '1,5' has a decimal comma"),
        ("# é\nb: {c: -0,25, d: 1}", "t:2: '-0,25' has a decimal comma"),
        ("a:\n\tb: 1", "t:2: this line is indented with a tab"),
        ("a: [1, 2\nb: 3", "t:2: not valid YAML.*starts on line 1"),
        ("a: 1\n---\nb: 2", "t:3: a second YAML document"),
        ("a: !!python/tuple [1]", "t:1: the tag .* is not supported"),
        ("a: &a [*a]", "t:1: the alias .a has no complete anchor"),
        ("a: {<<: 1}", "merges mappings only"),
        ("{[1]: 2}", "a key must be a plain word"),
        ("a: 1\nb: \x07", r"t:2: the character U\+0007"),
        pytest.param("[" * 40 + "]" * 40, "nesting is deeper", id="nesting"),
        pytest.param(
            f"a: &a {'[' * 20}{']' * 20}\nb: {'[' * 20}*a{']' * 20}", "t:2: nesting", id="alias nesting"
        ),
        pytest.param(_multiplying_aliases(), "over the limit of 1,000,000 values", id="aliases"),
        pytest.param("[" + "1," * 2_000_000, "1,000,000 values or lines", id="values"),
        ("```yaml\na: 1", "t:1: this line is a Markdown fence"),
    ],
)
def test_refusals_give_the_line_and_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_yaml(text, "t")


def test_unreadable_files_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 200)
    cases = {
        "over the limit": b"#" * 201,
        "cut short": TEXT.encode("utf-16")[:-1],
        "not a text": b"PK\3\4\0\0",
    }
    for message, content in cases.items():
        (tmp_path / "a").write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_yaml(tmp_path / "a")
    with pytest.raises(InputError, match="a folder"):
        read_yaml(tmp_path)
    with pytest.raises(InputError, match="b: cannot be read"):
        read_yaml(tmp_path / "b")
