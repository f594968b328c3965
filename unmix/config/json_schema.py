"""The JSON Schema for editors. `python -m unmix.config.json_schema` rewrites the shipped file."""

import json
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from unmix.config.schema import Config

SCHEMA_PATH = Path(__file__).with_name("config.schema.json")

# Pydantic leaves a bound that follows a validator under its own name, which editors ignore. And
# its unions are `oneOf`, though a word such as `noise` is a valid path too.
_STANDARD = {
    "ge": "minimum",
    "gt": "exclusiveMinimum",
    "le": "maximum",
    "lt": "exclusiveMaximum",
    "oneOf": "anyOf",
}


class _WithoutFieldTitles(GenerateJsonSchema):
    """A title that repeats the key only crowds the editor's tooltip."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def generate() -> dict[str, Any]:
    """The schema of the config model."""
    schema = Config.model_json_schema(schema_generator=_WithoutFieldTitles)
    return {"$schema": GenerateJsonSchema.schema_dialect, **_standard(schema), "title": "unmix"}


def _standard(part: Any) -> Any:
    if isinstance(part, list):
        return [_standard(item) for item in part]
    if isinstance(part, dict):
        return {_STANDARD.get(key, key): _standard(item) for key, item in part.items()}
    return part


if __name__ == "__main__":
    SCHEMA_PATH.write_text(json.dumps(generate(), indent=2) + "\n", encoding="utf-8")
