"""A YAML file as plain data that remembers its line numbers."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from cutebench.common.files import read_text
from cutebench.common.validation import Location, explain
from cutebench.errors import InputError

MAX_BYTES = 2 * 2**20
MAX_VALUES = 500_000  # after aliases are expanded
MAX_DEPTH = 40
Model = TypeVar("Model", bound=BaseModel)

_TAG = "tag:yaml.org,2002:"
_WHOLE_NUMBER = re.compile(r"[-+]?\d[\d_]{0,99}")
_NUMBER = re.compile(r"[-+]?(\d[\d_]*\.?[\d_]*|\.\d[\d_]*)([eE][-+]?\d+)?")
_FENCE = re.compile(r"^ *(```|~~~)+ *[\w-]* *$", re.MULTILINE)
# Quoted text, which stays, or non-breaking spaces anywhere but between two letters of a label.
_ODD_SPACE = re.compile(r"""\"[^"\n]*"|'[^'\n]*'|(?<!\w)[\xa0\u202f\u2007]+|[\xa0\u202f\u2007]+(?!\w)""")
_Loader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def _without_paste_artefacts(text: str) -> str:
    """The text without the fences and odd spaces that come with pasting. Every line keeps its number."""
    text = _FENCE.sub("", text.replace("\u200b", ""))
    return _ODD_SPACE.sub(lambda match: match[0] if match[0][0] in "\"'" else " " * len(match[0]), text)


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.objects: dict[Location, Any] = {}  # solvers and problems that are no text, which a file cannot hold
        self._lines: dict[Location, int] = {}
        self._constructor = yaml.SafeLoader("")
        text = _without_paste_artefacts(read_text(path, MAX_BYTES))
        try:
            self._check_size(text)
            root = yaml.compose(text, _Loader)
            self.data: Any = None if root is None else self._plain(root, ())
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error, text.split("\n")) from None
        except yaml.YAMLError as error:
            raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None

    def place(self, location: Location) -> str:
        while location and location not in self._lines:
            location = location[:-1]
        return f"{self.path}, line {self._lines.get(location, 1)}"

    @contextmanager
    def blame(self, *location: str | int) -> Iterator[None]:
        """Prefix errors from inside the block with this place, or with that of a key below it that they name."""
        try:
            yield
        except InputError as error:
            words = set(re.findall(r"[\w/+-]+", str(error).split(". ")[0]))
            mapping = self.data
            for part in location:
                mapping = mapping[part]
            named = [
                (*location, section, key)
                for section in ("sweep", "params")
                if isinstance(mapping, dict) and isinstance(mapping.get(section), dict)
                for key in mapping[section]
                if key in words
            ]
            raise InputError(f"{self.place(named[0] if named else location)}: {error}") from None

    def validated(self, model: type[Model], data: Any, *location: str | int) -> Model:
        try:
            return model.model_validate(data)
        except ValidationError as error:
            inner, message = explain(error, model)
            raise InputError(f"{self.place(location + inner)}: {message}") from None

    def _error_at(self, marked: Any, message: str) -> InputError:
        return InputError(f"{self.path}, line {marked.start_mark.line + 1}: {message}")

    def _check_size(self, text: str) -> None:
        """Count values as they would be once aliases are expanded, without expanding them."""
        total, sizes, open_collections = 0, dict[Any, int](), list[tuple[Any, int]]()
        for event in yaml.parse(text, _Loader):
            if isinstance(event, yaml.CollectionEndEvent):
                anchor, before = open_collections.pop()
                sizes[anchor] = total - before
            elif isinstance(event, yaml.CollectionStartEvent):
                open_collections.append((event.anchor, total))
                sizes[event.anchor] = MAX_VALUES  # an alias inside its own anchor has no end
            if isinstance(event, yaml.NodeEvent):
                total += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
            if len(open_collections) > MAX_DEPTH:
                raise self._error_at(event, f"values are nested deeper than the limit of {MAX_DEPTH}")
            if total > MAX_VALUES:
                raise self._error_at(
                    event, f"with its aliases expanded the file exceeds the limit of {MAX_VALUES:,} values"
                )

    def _plain(self, node: yaml.Node, location: Location) -> Any:
        self._lines.setdefault(location, node.start_mark.line + 1)
        if len(location) > MAX_DEPTH:
            raise self._error_at(node, f"aliases are nested deeper than the limit of {MAX_DEPTH}")
        if not node.tag.startswith(_TAG) or "python" in node.tag:
            raise self._error_at(node, f"the tag {node.tag} is not supported")
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, (*location, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.ScalarNode):
            return self._scalar(node, is_label=location[-1:] == ("label",))
        merged, own = {}, {}
        for key, value in node.value:
            if key.tag == _TAG + "merge":
                for source in reversed(value.value if isinstance(value, yaml.SequenceNode) else [value]):
                    if not isinstance(source, yaml.MappingNode):
                        raise self._error_at(key, "`<<` needs a mapping to merge")
                    merged.update(self._plain(source, location))
                continue
            if not isinstance(key, yaml.ScalarNode):
                raise self._error_at(key, "a key must be a plain name")
            if key.value in own:
                first = self._lines[(*location, key.value)]
                raise self._error_at(key, f"duplicate key {key.value!r}, also on line {first}. Keep one of the two")
            self._lines[(*location, key.value)] = key.start_mark.line + 1
            own[key.value] = self._plain(value, (*location, key.value))
        return merged | own

    def _scalar(self, node: yaml.ScalarNode, is_label: bool) -> Any:
        # YAML 1.1 reads 1e-6 as text, 010 as 8, 1:30 as 90, and the label `no` as false.
        if node.style or (is_label and node.value):
            return node.value
        if _WHOLE_NUMBER.fullmatch(node.value):
            return int(node.value.replace("_", ""))
        if _NUMBER.fullmatch(node.value):
            return float(node.value.replace("_", ""))
        if node.tag in (_TAG + "bool", _TAG + "null") or node.value.lower().lstrip("+-") in (".inf", ".nan"):
            return self._constructor.construct_object(node)
        return node.value

    def _syntax_error(self, error: yaml.MarkedYAMLError, lines: list[str]) -> InputError:
        marks = [mark.line for mark in (error.problem_mark, error.context_mark) if mark] or [0]
        for line in marks:
            if line < len(lines) and "\t" in lines[line]:
                return InputError(f"{self.path}, line {line + 1}: YAML does not allow this tab. Use spaces instead")
        context = f" ({error.context} from line {marks[-1] + 1})" if error.context else ""
        if "quoted" in context and re.search("escape|hex", str(error.problem)):
            context += ". Write a path with forward slashes, or in single quotes"
        return InputError(f"{self.path}, line {marks[0] + 1}: not valid YAML: {error.problem}{context}")
