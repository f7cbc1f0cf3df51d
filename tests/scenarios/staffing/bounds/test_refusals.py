"""The bounds take only the keys that they list."""

import pytest
from support import desk

from clearsim.io.settings import parse
from clearsim.scenarios.staffing.bounds.refusals import refusal
from clearsim.scenarios.staffing.model.settings import Model, Step


class LaterStep(Step):
    novelty: int = 0


class LaterModel(Model):
    steps: dict[str, LaterStep]


@pytest.mark.parametrize("is_simulated", [True, False])
def test_a_key_that_no_bound_lists_is_refused_unless_it_has_its_default(is_simulated):
    def refused(novelty):
        steps = {"serve": {"station": "desk", "novelty": novelty}}
        return refusal(parse(LaterModel, desk(steps=steps)["model"]), is_simulated)

    assert refused(1).key == ("steps", "serve", "novelty")
    assert refused(0) is None


def test_a_key_within_a_list_is_found():
    model = desk()["model"]
    model["shifts"]["all"]["breaks"] = [{"start": "12:00", "end": "12:30", "slots": 2}]
    assert refusal(parse(Model, model), True).key == ("shifts", "all", "breaks", 0, "slots")
