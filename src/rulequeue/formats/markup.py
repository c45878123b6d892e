"""XML as a tree with line numbers, through defusedxml and within limits."""

import re
from dataclasses import dataclass, field
from typing import Any

from rulequeue.errors import LimitError, ModelError

MAX_DEPTH = 32
MAX_ELEMENTS = 500_000


@dataclass
class Element:
    """Tags and attribute names are in lower case, without namespaces."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        if self.children:
            raise self.children[0].error(f"<{self.tag}> must hold a value, not an element")
        return "".join(self.pieces).strip()

    def error(self, message: str) -> ModelError:
        return ModelError(f"line {self.line}: {message}")

    def attribute(self, name: str) -> str:
        if not self.attributes.get(name.lower()):
            raise self.error(f'<{self.tag}> has no {name}; add {name}="..."')
        return self.attributes[name.lower()]

    def optional(self, tag: str) -> "Element | None":
        found = [child for child in self.children if child.tag == tag]
        if len(found) > 1:
            raise found[1].error(f"<{self.tag}> has a second <{tag}>; remove one")
        return found[0] if found else None

    def child(self, tag: str) -> "Element":
        found = self.optional(tag)
        if found is None:
            raise self.error(f"<{self.tag}> has no <{tag}>; add it")
        return found

    def only(self, *tags: str) -> list["Element"]:
        """The children, which must all have one of these tags."""
        for child in self.children:
            if child.tag not in tags:
                allowed = ", ".join(f"<{tag}>" for tag in tags)
                raise child.error(f"<{self.tag}> holds <{child.tag}>; only {allowed} can be read")
        return self.children


class _Builder:
    def __init__(self) -> None:
        self.open = [Element("", {}, 0)]
        self.count = 0
        self.expat: Any = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        line = self.expat.CurrentLineNumber
        self.count += 1
        if len(self.open) > MAX_DEPTH:
            raise LimitError(f"line {line}: elements are nested over {MAX_DEPTH} deep, the limit")
        if self.count > MAX_ELEMENTS:
            raise LimitError(f"line {line}: there are over {MAX_ELEMENTS:,} elements, the limit")
        element = Element(_local(tag), {_local(k): v.strip() for k, v in attributes.items()}, line)
        if len(element.attributes) < len(attributes):
            raise element.error(f"<{element.tag}> has an attribute twice; remove one")
        self.open[-1].children.append(element)
        self.open.append(element)

    def end(self, tag: str) -> None:
        self.open.pop()

    def data(self, text: str) -> None:
        self.open[-1].pieces.append(text)

    def close(self) -> None:
        pass


def _local(name: str) -> str:
    return name.rpartition("}")[2].lower()


def parse_xml(text: str) -> Element:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser, ParseError

    # The text is decoded already, and a declaration after blank lines is not well formed.
    declaration = re.match(r"\s*<\?xml\s[^>]*\?>", text, re.IGNORECASE)
    if declaration:
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    builder = _Builder()
    parser = DefusedXMLParser(target=builder)
    builder.expat = parser.parser
    try:
        parser.feed(text)
        parser.close()
    except ParseError as error:
        cause = str(error).partition(": line")[0]
        raise ModelError(f"line {error.position[0]}: this is not valid XML ({cause})") from None
    except DefusedXmlException:
        raise ModelError(
            f"line {builder.expat.CurrentLineNumber}: XML entities are not read; "
            "write their values out and remove the DOCTYPE"
        ) from None
    return builder.open[0].children[0]
