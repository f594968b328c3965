import json

import jsonschema
import pytest

from unmix.config.json_schema import SCHEMA_PATH, generate
from unmix.config.loader import load_config
from unmix.errors import InputError

SMALLEST = {"input": {"path": "a.hdr"}, "components": 4, "output": {"directory": "out"}}


@pytest.fixture(scope="module")
def validator():
    return jsonschema.Draft202012Validator(json.loads(SCHEMA_PATH.read_text()))


def test_the_shipped_schema_is_current(validator):
    validator.check_schema(validator.schema)
    assert validator.schema == generate(), "run `python -m unmix.config.json_schema`"


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"components": "auto"},
        {"components": ["soil", {"name": 7, "pixel": {"row": 0, "col": 1}}]},
        {"components": {"library": "a.sli", "names": ["a"], "fixed": True}},
        {"input": {"path": "a", "axes": "bands, pixels", "shape": [2, 3], "weights": "noise"}},
        {"input": {"path": "a", "weights": "w.csv", "exclude_bands": [1, [3, 5]]}},
        {"constraints": {"endmembers": ["normalize", {"bounds": {"max": 1}}]}},
        {"constraints": {"abundances": [{"tv": None}, {"sparse": {"p": 0.5}}]}},
        {"solver": {"eps_rel": 0, "max_iterations": 1}},
    ],
)
def test_both_accept(validator, change):
    config = load_config(SMALLEST | change)
    validator.validate(SMALLEST | change)
    validator.validate(config.model_dump(mode="json"))


@pytest.mark.parametrize(
    "change",
    [
        {"solvers": {}},
        {"output": {}},
        {"components": 0},
        {"components": 65},
        {"components": "many"},
        {"components": []},
        {"components": [{"pixel": {"row": -1, "col": 1}}]},
        {"input": {"path": "a", "scale": 0}},
        {"input": {"path": "a", "window": {"rows": [1, 2, 3]}}},
        {"constraints": {"abundances": ["normalize"]}},
        {"constraints": {"endmembers": ["bounds"]}},
        {"constraints": {"abundances": [{"tv": {}, "flat": {}}]}},
        {"constraints": {"abundances": [{"tv": {"weight": -1}}]}},
        {"solver": {"eps_rel": 1}},
        {"solver": {"max_iterations": True}},
        {"solver": {"scheme": "fast"}},
    ],
)
def test_both_reject(validator, change):
    assert not validator.is_valid(SMALLEST | change)
    with pytest.raises(InputError):
        load_config(SMALLEST | change)
