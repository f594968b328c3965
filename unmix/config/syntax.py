"""YAML text to a tree with line numbers.

Only PyYAML's parser is used. It constructs no objects and guesses no types, so YAML 1.1 gets no
chance to turn `no` into false or `010` into 8, and limits apply before memory is spent.
"""

import re
from dataclasses import replace
from typing import Any

import yaml

from unmix.config.nodes import MAX_DEPTH, MAX_VALUES, Node, Origin, shorten
from unmix.errors import InputError

_STANDARD_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")
}
_ODD_SPACES = "\u00a0\u2002\u2003\u2007\u2009\u202f\u3000"
_SPACES = re.compile(rf"[ {_ODD_SPACES}]+")
_CURLY_QUOTES = "\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb"
_REMEDIES = (
    (r"escape", "a backslash within double quotes is special; use / or single quotes"),
    (r"quoted scalar", "a quote is not closed; add the closing one"),
    (r"flow (sequence|mapping|node)", "a bracket is not closed, or a comma or quotes are missing"),
    (r"mapping values", "check the indentation and the line above, and quote text that holds `: `"),
    (r"simple key", "write `key: value`, with a space after the colon"),
    (r"cannot start any token|alias|anchor|tag", "put the value in quotes"),
    (r"block|sequence entries", "check the indentation, and quote text that starts with a symbol"),
)


def parse_yaml(text: str, origin: Origin) -> Node:
    """The one document in `text`; a null node if there is none."""
    builder = _Builder(origin)
    text = builder.tidy(text)
    try:
        return builder.document(text)
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        problem = f"holds the control character U+{error.character:04X}; delete it"
        raise builder.error(line, problem) from None
    except yaml.MarkedYAMLError as error:
        said = " ".join(filter(None, (error.context, error.problem)))
        remedy = next((fix for sign, fix in _REMEDIES if re.search(sign, said)), "correct it")
        # What is left open is noticed far below the line that opened it.
        opened = re.search(r"quoted scalar|flow (sequence|mapping)|simple key", said)
        mark = (error.context_mark if opened else None) or error.problem_mark
        problem = f"not valid YAML ({error.problem}); {remedy}"
        raise builder.error(mark.line + 1 if mark else 1, problem) from None


class _Builder:
    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._anchors: dict[str, Node] = {}
        self._count = 0

    def error(self, line: int, problem: str) -> InputError:
        return self._node(None, line).error(problem)

    def tidy(self, text: str) -> str:
        """Plain spaces for the tabs and no-break spaces that editors and web pages leave."""
        lines = text.replace("\u200b", "").split("\n")
        in_braces = text.lstrip().startswith("{")
        for index, line in enumerate(lines):
            # The fence around an example comes along when it is copied.
            if re.fullmatch(r"```\w*\s*", line):
                line = ""
            content = line.lstrip()
            indent = line[: len(line) - len(content)]
            if "\t" in indent and content[:1] not in ("", "#") and not in_braces:
                raise self.error(index + 1, "indented with a tab; YAML needs spaces")
            lines[index] = _SPACES.sub(_plain_unless_in_text, line.replace("\t", " "))
        return "\n".join(lines)

    def document(self, text: str) -> Node:
        self._events = yaml.parse(text, Loader=yaml.SafeLoader)
        root = self._node(None, 1)
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._build(next(self._events), 0)
                if not root.is_null and not node.is_null:
                    raise node.error("a second document starts here; remove the `---` above it")
                root = node if root.is_null else root
        return root

    def _node(self, value: Any, line: int, quote: str | None = "'") -> Node:
        return Node(value, self._origin, None if self._origin.is_override else line, quote)

    def _spend(self, line: int, depth: int) -> None:
        self._count += 1
        if depth > MAX_DEPTH:
            raise self.error(line, f"nested deeper than the limit of {MAX_DEPTH} levels")
        if self._count > MAX_VALUES:
            raise self.error(
                line, f"over the limit of {MAX_VALUES:,} values, counting each use of an alias"
            )

    def _build(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                name = shorten(str(event.anchor))
                problem = (
                    f"the alias *{name} has no finished anchor above it; if it is text, quote it"
                )
                raise self.error(line, problem)
            return self._copy(self._anchors[event.anchor], line, depth)
        self._spend(line, depth)
        if event.tag is not None and event.tag not in _STANDARD_TAGS:
            tag = shorten(event.tag.replace("tag:yaml.org,2002:", "!!"))
            raise self.error(line, f"the tag {tag} is not supported; if it is text, quote it")
        if isinstance(event, yaml.ScalarEvent):
            node = self._scalar(event, line)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self._node([], line)
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                node.value.append(self._build(item, depth + 1))
        else:
            node = self._node(self._mapping(depth), line)
        if event.anchor is not None:
            self._anchors[event.anchor] = node
        return node

    def _scalar(self, event: Any, line: int) -> Node:
        quote = event.style or ("'" if event.tag == "tag:yaml.org,2002:str" else None)
        if quote is None and event.value.startswith(tuple(_CURLY_QUOTES)):
            problem = f"{shorten(event.value)} is in curly quotes; use straight ones (' or \")"
            raise self.error(line, problem)
        return self._node(event.value, line, quote)

    def _mapping(self, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._build(event, depth + 1)
            if not isinstance(key.value, str):
                raise key.error("a key must be a word; quote text that holds brackets or braces")
            if key.value in entries:
                first = entries[key.value].line
                where = "" if first is None else f" (first on line {first})"
                raise key.error(f"the key `{shorten(key.value)}` is repeated{where}; keep one")
            entries[key.value] = replace(self._build(next(self._events), depth + 1), line=key.line)
        if (merged := entries.pop("<<", None)) is not None:
            for source in merged.value if isinstance(merged.value, list) else [merged]:
                if not isinstance(source.value, dict):
                    raise merged.error("`<<` merges mappings; give it an alias of one")
                entries = {**source.value, **entries}
        return entries

    def _copy(self, node: Node, line: int, depth: int) -> Node:
        """An alias gets its own copy, so that `--set` changes one place only."""
        self._spend(line, depth)
        value = node.value
        if isinstance(value, dict):
            value = {key: self._copy(item, line, depth + 1) for key, item in value.items()}
        elif isinstance(value, list):
            value = [self._copy(item, line, depth + 1) for item in value]
        return replace(node, value=value)


def _plain_unless_in_text(spaces: re.Match[str]) -> str:
    """A no-break space between two letters may be part of a file's name, and stays."""
    before = spaces.string[max(spaces.start() - 1, 0) : spaces.start()]
    after = spaces.string[spaces.end() : spaces.end() + 1]
    return spaces[0] if before.isalnum() and after.isalnum() else " " * len(spaces[0])
