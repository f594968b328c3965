"""The tree as plain data. The schema, not a scalar's looks, decides what type it has."""

import os
import re
from pathlib import Path, PurePath
from typing import Any

from unmix.config.expected import Expected
from unmix.config.nodes import Keys, Node, dotted, shorten
from unmix.config.schema import Config
from unmix.errors import InputError
from unmix.io.text import nearest

_WHOLE = re.compile(r"[-+]?\d{1,100}(_\d{3}){0,30}", re.ASCII)
_DECIMAL = re.compile(r"[-+]?(\d+(_\d{3})*(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NOT_FINITE = re.compile(r"[-+]?\.?(inf|nan)", re.IGNORECASE)
_FLOAT_LETTERS = 400


def to_plain(node: Node, expected: Expected, keys: Keys = ()) -> Any:
    """Dicts, lists and scalars for validation, with absolute paths; InputError for unknown keys."""
    if isinstance(node.value, dict):
        return _mapping(node, expected, keys)
    if isinstance(node.value, list):
        items = enumerate(node.value)
        return [to_plain(item, expected.item(), (*keys, index)) for index, item in items]
    if node.is_null:
        return None
    if Path in expected.types and isinstance(node.value, str | PurePath):
        return node.value if node.value in expected.choices else _path(node, keys)
    if isinstance(node.value, str) and expected.is_constraint:
        _check_key(node.value, node, expected, keys)
    if isinstance(node.value, str) and expected.is_number:
        return _number(node, expected, keys)
    return node.value


def _mapping(node: Node, expected: Expected, keys: Keys) -> dict[str, Any]:
    plain = {}
    for key, child in node.value.items():
        inner = expected.under(key)
        if expected.model is not None:
            _check_key(key, child, expected, keys)
            if child.is_null and not expected.is_constraint:
                # Null, or an empty section, means the default. A blank scalar is likely a slip.
                if child.value == "" and inner.model is None and not inner.is_list:
                    raise child.error("has no value; give one, or delete the key", (*keys, key))
                if not expected.model.model_fields[key].is_required():
                    continue
        plain[key] = to_plain(child, inner, (*keys, key))
    return plain


def _check_key(key: str, node: Node, expected: Expected, keys: Keys) -> None:
    valid = list(expected.model.model_fields) if expected.model else []
    if key not in valid:
        raise _unknown(key, node, valid, keys, "constraint" if expected.is_constraint else "key")


def _unknown(key: str, node: Node, valid: list[str], keys: Keys, kind: str) -> InputError:
    problem = f"unknown {kind} `{shorten(key if key.isprintable() else repr(key)[1:-1])}`"
    here = dotted(tuple(part for part in keys if isinstance(part, str)))
    homes = [other.rpartition(".") for other in Expected.of(Config).all_keys()]
    elsewhere = [home for home, _, name in homes if name == key]
    # The likeliest slip is one level of indentation.
    elsewhere.sort(key=lambda home: (not home.startswith(here), not here.startswith(home)))
    if not valid:
        advice = f"`{keys[-1]}` takes no options"
    elif ":" in key:
        advice = "put a space after the colon"
    elif node.value == "" and _DECIMAL.fullmatch(key[:_FLOAT_LETTERS]):
        advice = "a comma within braces starts a new key, so write numbers as 1.5 or 1000"
    elif "." in key and key.partition(".")[0] in valid:
        advice = "dotted keys are for --set; here, indent each key under its section"
    else:
        close = nearest(key[:100], valid)
        advice = f"did you mean `{close[0]}`? " if close else ""
        if elsewhere and kind == "constraint" and elsewhere[0].startswith(here):
            advice += f"`{key}` is an option: indent it further than its constraint's name. "
        elif elsewhere:
            home = f"under `{elsewhere[0]}`" if elsewhere[0] else "at the top, not indented"
            advice += f"`{key}` belongs {home}. "
        ranked = dict.fromkeys([*nearest(key[:100], valid, len(valid), cutoff=0), *valid])
        advice += f"{'Valid' if advice else 'valid'} here, nearest first: {', '.join(ranked)}"
    return node.error(f"{problem}; {advice}", keys)


def _number(node: Node, expected: Expected, keys: Keys) -> Any:
    """The number that the text spells, or the text, for validation to refuse."""
    text = node.value.strip().replace("\u2212", "-")
    if len(text) > _FLOAT_LETTERS:
        return text
    if _WHOLE.fullmatch(text):
        return int(text)
    if int in expected.types and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        raise node.error(f"{text} has two readings; write a whole number in digits alone", keys)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return float(text) if _DECIMAL.fullmatch(text) else node.value


def _path(node: Node, keys: Keys) -> Path:
    text = str(node.value)
    if not text.strip():
        raise node.error("is empty; give a path", keys)
    if re.search(r"[\x00-\x1f\x85\u2028\u2029]", text):
        cause = "a backslash within double quotes is special; use / or single quotes"
        problem = cause if node.quote == '"' else "write it on one line"
        raise node.error(f"the path {shorten(text)!r} holds a control character: {problem}", keys)
    if re.match(r"[a-z][a-z0-9+]+://", text):
        raise node.error(
            f"{shorten(text)} is an address; download the file and give its path", keys
        )
    if os.name != "nt" and not os.path.lexists(node.origin.base / text):
        if re.match(r"[A-Za-z]:[\\/]|\\\\", text):
            problem = f"{shorten(text)} is a Windows path; give the path on this machine"
            raise node.error(problem, keys)
        text = text.replace("\\", "/")
    try:
        path = node.origin.base / Path(text).expanduser()
    except RuntimeError:
        # No such user: a name that merely starts with a tilde.
        path = node.origin.base / text
    if ".." not in path.parts:
        return path
    # `..` must follow links as the system does, but a linked file stays beside its own header.
    if path.name == "..":
        return Path(os.path.realpath(path))
    return Path(os.path.realpath(path.parent)) / path.name
