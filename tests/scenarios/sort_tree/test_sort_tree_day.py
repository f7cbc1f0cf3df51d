"""A pattern for each batch of a day."""

import io

import pandas as pd
import pytest

import clearsim
from clearsim.scenarios.sort_tree.scenario import mean_passes

ENDPOINTS = "endpoint,deadline\na,9:00\nb,10:00\nc,10:00\n"
VOLUMES = """origin,time,endpoint,volume,value
north,8:00,a,20,1
north,8:00,b,5,20
north,8:00,c,5,300
north,9:00,a,5,1
north,9:00,b,5,20
north,9:00,c,30,300
south,8:30,b,10,4000
south,8:30,c,10,50000
"""
ONE_A_MINUTE = {"start": "8:00", "items_per_hour": 60}


@pytest.fixture
def model(tmp_path):
    def model(volumes=VOLUMES, batches=None, endpoints=ENDPOINTS, **keys):
        (tmp_path / "e.csv").write_text(endpoints)
        (tmp_path / "v.csv").write_text(volumes)
        day = {"volumes": tmp_path / "v.csv", "batches": batches}
        return {"endpoints": tmp_path / "e.csv", "pockets": 2, "day": day} | keys

    return model


@pytest.fixture
def run(tmp_path, model):
    def run(**keys):
        experiment = {"scenario": "sort_tree", "model": model(**keys)}
        return clearsim.run(experiment, out=tmp_path / "out", jobs=1, force=True)

    return run


def test_each_batch_gets_its_own_tree_and_waits_for_the_sorter(run):
    # The batches take 30 + 10, 20, and 40 + 10 minutes. The last arrives just as a is due;
    # c ends at 9:40, and b at 9:50.
    result = run(sequencing=ONE_A_MINUTE, present_vector=[1, 1])
    batches = result.tables["batches"]
    assert batches["batch"].tolist() == ["north 08:00", "south 08:30", "north 09:00"]
    assert batches["start_minutes"].tolist() == [0, 40, 60]
    assert batches["finish_minutes"].tolist() == [40, 60, 110]
    assert result.endpoints["passes"].tolist() == [1, 2, 2, 1, 1, 2, 2, 1]
    assert result.deadlines["deadline"].tolist()[5:] == ["09:00", "10:00", "10:00"]
    assert result.deadlines["missed"].tolist() == [False] * 5 + [True, False, False]
    found = result.metrics.set_index("metric")["value"]
    assert found[["total_cost", "setups", "missed_value"]].tolist() == [110, 5, 1]


def test_a_batch_takes_the_rows_in_force_scaled_to_its_size(run):
    batches = [
        {"origin": "north", "time": "9:01", "name": "late"},
        {"origin": "north", "time": "8:59", "items": 60},
    ]
    result = run(batches=batches, sequencing=ONE_A_MINUTE)
    assert result.tables["batches"]["batch"].tolist() == ["north 08:59", "late"]
    assert result.endpoints["volume"].tolist() == [40, 10, 10, 5, 5, 30]
    assert result.deadlines["value"].tolist() == [2, 40, 600, 1, 20, 300]
    assert result.deadlines["deadline"].tolist()[::3] == ["09:00", "09:00 +1d"]


def test_the_guesses_about_times_and_columns_are_noted(run):
    result = run(
        batches=[{"origin": "north", "time": "7:00"}],
        endpoints="endpoint,deadline,volume\na,,1\nb,,1\nc,,1\n",
        sequencing=ONE_A_MINUTE,
    )
    notes = " ".join(result.tables["notes"]["text"])
    for part in ("counts for the next day", "takes those of 09:00", '"volume" is not used'):
        assert part in notes


def test_the_mean_passes_are_those_of_all_the_days_items(model):
    assert mean_passes(model()) == 110 / 90


def test_the_function_gives_a_result_for_each_batch():
    frame = pd.read_csv(io.StringIO(VOLUMES)).merge(pd.read_csv(io.StringIO(ENDPOINTS)))
    found = clearsim.sort_tree(frame, 2, sequencing=ONE_A_MINUTE, batches="all")
    assert {name: table.total_cost for name, table in found.items()} == {
        "north 08:00": 40, "south 08:30": 20, "north 09:00": 50,
    }  # fmt: skip
    assert found["north 09:00"].setups["finish_minutes"].tolist() == [100, 110]
    with pytest.raises(clearsim.InputError, match=r'^batches\.0\.origin: there is no origin "x"'):
        clearsim.sort_tree(frame, 2, batches=[{"origin": "x", "time": "9:00"}])
    with pytest.raises(clearsim.InputError, match=r'^volumes: deadline of endpoint "a"'):
        clearsim.sort_tree(frame.assign(deadline="x"), 2, sequencing=ONE_A_MINUTE, batches="all")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"volumes": VOLUMES + "south,8:30,z,1,1\n"}, 'v.csv:10: endpoint: .* no endpoint "z"'),
        ({"volumes": VOLUMES + "south,8:30,b,1,1\n"}, "v.csv:10: endpoint: .* listed twice"),
        ({"volumes": VOLUMES + "South,8:30,a,1,1\n"}, 'v.csv:10: origin: .* also written "south"'),
        ({"volumes": VOLUMES + "west,8:30,b,0,0\n"}, 'v.csv:10: .*"west 08:30" is 0'),
        ({"batches": [{"origin": "nort", "time": "9:00"}]}, 'batches.0.origin: .* mean "north"'),
        ({"batches": [{"origin": "north", "time": "9:00"}] * 2}, "batches.1: two batches"),
        ({"max_passes": 1}, 'max_passes: in the batch "north 08:00", too few passes'),
        ({"endpoints": "endpoint\na\nb\nc\n", "sequencing": ONE_A_MINUTE}, 'no column "deadline"'),
    ],
)
def test_bad_input_names_its_place_and_cause(run, keys, message):
    with pytest.raises(clearsim.InputError, match=message):
        run(**keys)
