"""Experiment files: how they combine, and what is refused."""

import json
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ruamel.yaml import YAML
from support import EXPERIMENTS, cli, desk, means, write

from clearsim._app.experiment import yaml_text

REFERENCE = (EXPERIMENTS / "check-clearing.yaml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("weeks: 52", "weaks: 52", 'Did you mean "weeks"?'),
        ("[sorting],    salary", "[sortng], salary", 'there is no station "sortng"'),
        ("prime_pass: 0.92", "prime_pass: 0.9", "add up to 0.98"),
        (
            "    repair:     {items",
            "    idle: {items_per_hour: 1}\n    repair: {items",
            "no pool serves",
        ),
        ("repair, then: [sorted]}", "repair, then: [repair]}", "endless"),
        ("items_per_hour: 430", "items_per_hour: -430", "greater than 0"),
        ("within: 2h", "within: 2", "Give it a unit"),
        ("seed: 1", "name: twice", '"name" is repeated'),
        ("optimizer: auto", "optimizer: scater", 'Did you mean "scatter"?'),
        ("optimizer: auto", "minimize: wage", 'Did you mean "wages"?'),
        ("scenario: staffing", "scenario: missing.py:Mine", "there is no file"),
        ("seed: 1", "seed: !!python/object/apply:os.getcwd []", "is not supported"),
    ],
)
def test_bad_input_exits_2_with_its_line_and_cause_before_any_work(old, new, cause):
    Path("bad.yaml").write_text(REFERENCE.replace(old, new), encoding="utf-8")
    outcome = cli("run", "bad.yaml")
    line = REFERENCE[: REFERENCE.index(old)].count("\n") + 1
    assert outcome.exit_code == 2
    assert outcome.stderr.startswith(f"error: bad.yaml:{line}: ")
    assert cause in outcome.stderr
    assert not Path("results").exists()


def test_a_model_past_the_limit_is_refused_with_its_size():
    outcome = cli("check", write(desk()), "--set", "model.streams.walk_ins.arrivals.0.batches=1e9")
    assert (outcome.exit_code, "about 7,000,000,000 tasks" in outcome.stderr) == (2, True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "a0: &a0 [1]\n"
            + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12)),
            "aliases",
        ),
        ("model: " + "[" * 5000 + "]" * 5000, "nested deeper"),
        ("#" * 2**21, "larger than the limit"),
        ("extends: big.yaml", "extends itself"),
    ],
    ids=["aliases", "nesting", "size", "cycle"],
)
def test_a_file_past_a_limit_is_refused(text, cause):
    Path("big.yaml").write_text(text)
    outcome = cli("check", "big.yaml")
    assert (outcome.exit_code, cause in outcome.stderr) == (2, True)


def test_maps_merge_lists_replace_null_clears_and_paths_follow_their_file():
    Path("base").mkdir()
    Path("base/plan.csv").write_text("pool,shift,workers\nclerks,all,3")
    write(desk() | {"plan": "plan.csv", "optimize": {"patience": 1}}, "base/desk.yaml")
    text = """
        extends: base/desk.yaml
        optimize: null
        model:
          pools: {clerks: {salary: 1e1}}
          streams: {walk_ins: {arrivals: [{days: Mon-Fri, start: 16:30, end: 5:30 PM, batches: 0}]}}
    """
    Path("own.yaml").write_text(text, encoding="utf-16")
    found = means("own.yaml")
    assert (found["wages"], found["utilization.clerks"]) == (30, 0)


def test_setting_one_entry_of_a_list_keeps_a_null_beside_it():
    name = write(desk() | {"sweep": {"model.weeks": [None, 2, 3]}})
    assert "over 3 points" in cli("check", name, "--set", "sweep.model.weeks.1=4").stdout
    assert "over 2 points" in cli("check", name, "--set", "sweep.model.weeks.1=null").stdout


def test_the_schema_accepts_every_shipped_experiment_and_no_misspelled_key():
    validator = jsonschema.Draft202012Validator(json.loads(cli("schema").stdout))
    for path in EXPERIMENTS.glob("*.yaml"):
        validator.validate(yaml_text.load(path.read_text(encoding="utf-8"), "", Path())[0])
    validator.validate(desk())
    assert not validator.is_valid(desk(weaks=3))


LEAVES = st.none() | st.booleans() | st.integers(-(10**20), 10**20)
LEAVES |= st.floats(allow_nan=False, allow_infinity=False)
LEAVES |= st.text("0123456789:-.e nulTrue#&*'\"é", max_size=6)
KEYS = st.text("ab1.: ", max_size=3)


@given(
    st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner), max_leaves=6)
)
def test_what_is_written_as_yaml_reads_back(data):
    assert yaml_text.load(yaml_text.dump({"key": data}), "", Path())[0] == {"key": data}


def test_what_is_written_means_the_same_in_yaml_1_1_and_names_of_digits_stay_text():
    data = {"a": ["no", "16:30", "1e3", "007", "8_16", 1e-05, float("inf")]}
    text = yaml_text.dump(data)
    assert YAML(typ="safe", pure=True).load(f"%YAML 1.1\n---\n{text}") == data
    assert ("1.0e-05" in text, yaml_text.load(text, "", Path())[0]) == (True, data)
    typed = yaml_text.load("[007, 8_16, 0x10, 2024-03-04, 30_000, 1e-05, no]", "", Path())[0]
    assert typed == ["007", "8_16", "0x10", "2024-03-04", 30_000, 1e-05, "no"]
