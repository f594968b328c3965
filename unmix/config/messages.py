"""A failed validation as one plain message with its place."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from unmix.config.expected import Expected
from unmix.config.nodes import Keys, Node, shorten
from unmix.errors import InputError
from unmix.io.text import nearest

_LIMITS = {
    "greater_than": ("gt", "more than"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "less than"),
    "less_than_equal": ("le", "at most"),
}
_KINDS = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text",
    "path": "a path",
    "is": "a path",
    "list": "a list, in [brackets] or with `- ` before each item",
    "tuple": "a pair such as [10, 20]",
    "dict": "`name: value` entries",
}
_EXAMPLES = {
    "input": "input: {path: scene.hdr}",
    "components": "components: 4",
    "output": "output: {directory: out}",
}


def explain(failure: ValidationError, root: Node, expected: Expected) -> InputError:
    """The first fault. One that is written comes before a key that is not."""
    error = min(failure.errors(), key=lambda error: error["type"] == "missing")
    # Angle brackets mark the branch of a union, and square ones a dict's key.
    keys = tuple(k for k in error["loc"] if not re.fullmatch(r"<\w+>|\[key\]", str(k)))
    if error["type"] == "missing":
        keys, absent = keys[:-1], keys[-1]
    node, expected = _locate(root, expected, keys)
    if error["type"] != "missing":
        problem = _problem(error, node, expected)
    elif isinstance(absent, int):
        problem = f"expected {_KINDS['tuple']}, got {_describe(node)}"
    else:
        example = f", as in `{_EXAMPLES[absent]}`" if not keys and absent in _EXAMPLES else ""
        problem = f"the key `{absent}` is missing; add it{example}"
    if error["type"] == "tuple_type" and isinstance(keys[-1], int):
        problem += "; a list of ranges has two sets of brackets, as in [[10, 20]]"
    overrides = (below.origin for below in node.walk() if below.origin.is_override)
    if involved := dict.fromkeys(origin.name for origin in overrides if origin != node.origin):
        problem += f" (after {' '.join(involved)})"
    return node.error(problem, keys)


def _locate(node: Node, expected: Expected, keys: Keys) -> tuple[Node, Expected]:
    """The node at `keys`, or the nearest above it that was written."""
    for key in keys:
        if isinstance(node.value, dict) and key in node.value:
            node, expected = node.value[key], expected.under(str(key))
        elif isinstance(node.value, list) and isinstance(key, int) and key < len(node.value):
            node, expected = node.value[key], expected.item()
    return node, expected


def _problem(error: Mapping[str, Any], node: Node, expected: Expected) -> str:
    kind, context = error["type"], error.get("ctx", {})
    found = _describe(node)
    if kind == "value_error":
        return str(context["error"])
    if kind in _LIMITS:
        name, relation = _LIMITS[kind]
        return f"must be {relation} {context[name]:g}, got {found}"
    if kind in ("too_short", "too_long") and context["field_type"] != "Tuple":
        bound = context.get("min_length", context.get("max_length"))
        relation = "at least" if kind == "too_short" else "at most"
        return f"list {relation} {bound}, not {context['actual_length']}"
    if kind in ("too_short", "too_long"):
        return f"expected {_KINDS['tuple']}, got {found}; decimals take a point, not a comma"
    if kind == "literal_error":
        wanted = (
            "one of " + ", ".join(map(str, expected.choices))
            if expected.choices
            else context["expected"]
        )
    elif kind.startswith("model") and expected.is_constraint:
        wanted = "a constraint's name, or `name: {options}`"
    elif kind.startswith("model"):
        valid = ", ".join(expected.model.model_fields if expected.model else ())
        wanted = f"`key: value` entries ({valid})" if valid else "no options"
    elif (family := kind.partition("_")[0]) in _KINDS:
        wanted = _KINDS[family]
    else:
        wanted = error["msg"].removeprefix("expected ")
    return f"expected {wanted}, got {found}{_hint(node, expected)}"


def _describe(node: Node) -> str:
    if node.is_null:
        return "nothing"
    if isinstance(node.value, list):
        return f"a list of {len(node.value)}"
    if isinstance(node.value, dict):
        return f"the keys {shorten(', '.join(node.value))}" if node.value else "{}"
    text = str(node.value)
    return f"`{shorten(text if text.isprintable() else repr(text)[1:-1])}`"


def _hint(node: Node, expected: Expected) -> str:
    text = node.value[:100] if isinstance(node.value, str) and not node.is_null else ""
    if close := nearest(text, map(str, expected.choices)):
        return f"; did you mean `{close[0]}`?"
    if expected.is_number and re.fullmatch(r"[-+\d.]+[,'\s][\d,.'\s]+([eE][-+]?\d+)?", text):
        return "; write numbers with a decimal point and no thousands separator"
    if re.fullmatch(r"\d+ ?[-:] ?\d+", text) and expected.is_list:
        return "; write a range as a pair in brackets"
    if expected.model is not None and re.match(r"\w+[:=]\S", text):
        return "; write `key: value`, with a space after the colon"
    if expected.is_text and isinstance(node.value, dict | list):
        return "; quote text that holds brackets, braces or `: `"
    return ""
