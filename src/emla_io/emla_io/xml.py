"""XML as a tree of elements that know their line. No entity is ever expanded."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from xml.parsers import expat

from emla_io.errors import InputError
from emla_io.files import MEGABYTE
from emla_io.wording import quoted

MAX_BYTES = 16 * MEGABYTE
MAX_ELEMENTS = 200_000
MAX_DEPTH = 64


@dataclass(frozen=True)
class Element:
    """One XML element, without its text."""

    tag: str
    attributes: dict[str, str]
    place: str
    """File and line, for messages."""
    children: list["Element"] = field(default_factory=list)

    def error(self, cause: str) -> InputError:
        """An error at this element's line."""
        return InputError(f"{self.place}: {cause}")

    def walk(self) -> Iterator["Element"]:
        """This element and all inside it, in the file's order."""
        yield self
        for child in self.children:
            yield from child.walk()

    def all(self, tag: str) -> list["Element"]:
        """The children with this tag."""
        return [child for child in self.children if child.tag == tag]

    def optional(self, tag: str) -> "Element | None":
        """The child with this tag. A second one is an error."""
        found = self.all(tag)
        if len(found) > 1:
            raise found[1].error(f"<{self.tag}> has a second <{tag}>; keep one")
        return found[0] if found else None

    def required(self, tag: str) -> "Element":
        """The one child with this tag."""
        if child := self.optional(tag):
            return child
        name = f" {quoted(self.attributes['name'])}" if "name" in self.attributes else ""
        raise self.error(f"<{self.tag}>{name} needs a <{tag}> element")

    def refuse_misspelt(self, *tags: str) -> None:
        """Refuse a child that is nearly one of `tags`, which would be passed over. Other extensions are allowed."""
        for child in self.children:
            near = get_close_matches(child.tag[:100].lower(), tags, n=1, cutoff=0.8)
            if near and child.tag not in tags:
                raise child.error(
                    f"<{self.tag}> has the unknown element {quoted(child.tag)}; did you mean '{near[0]}'?"
                )

    def text(self, attribute: str) -> str:
        """An attribute that must be there and not be empty."""
        if value := self.attributes.get(attribute, "").strip():
            return value
        raise self.error(f"<{self.tag}> needs the attribute '{attribute}'")

    def numbers(self, attribute: str, count: int, default: tuple[float, ...] | None = None) -> tuple[float, ...]:
        """An attribute that holds `count` finite numbers."""
        if default is not None and attribute not in self.attributes:
            return default
        text = self.text(attribute)
        try:
            values = tuple(float(word) for word in text.split())
        except ValueError:
            values = ()
        if len(values) == count and all(map(math.isfinite, values)) and "_" not in text:
            return values
        wanted = "a finite number" if count == 1 else f"{count} finite numbers with spaces between"
        hint = "; write decimal points, and no commas" if "," in text else ""
        raise self.error(f"'{attribute}' of <{self.tag}> must be {wanted}, not {quoted(text)}{hint}")

    def number(self, attribute: str, default: float | None = None) -> float:
        """An attribute that holds one finite number."""
        return self.numbers(attribute, 1, None if default is None else (default,))[0]


def parse_xml(text: str, source: str) -> Element:
    """The root element of a document."""
    body = text.lstrip("\ufeff \t\r\n")
    skipped = text.count("\n", 0, len(text) - len(body))
    if not body:
        raise InputError(f"{source}: the file is empty")
    parser = expat.ParserCreate("utf-8")
    document = Element("", {}, source)
    open_elements = [document]
    count = 0

    def place() -> str:
        return f"{source}, line {parser.CurrentLineNumber + skipped}"

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        if count > MAX_ELEMENTS:
            raise InputError(f"{place()}: more than {MAX_ELEMENTS} XML elements, which is the limit")
        if len(open_elements) > MAX_DEPTH:
            raise InputError(f"{place()}: elements are nested more than {MAX_DEPTH} deep, which is the limit")
        element = Element(tag, attributes, place())
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def refuse_definitions(_name: str, _system: str | None, _public: str | None, has_definitions: int) -> None:
        if has_definitions:
            raise InputError(f"{place()}: a DOCTYPE that defines entities is not read; write the values out")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _tag: open_elements.pop()
    parser.StartDoctypeDeclHandler = refuse_definitions
    try:
        parser.Parse(body.encode(errors="replace"), True)
    except expat.ExpatError as error:
        inside = f" inside <{open_elements[-1].tag}>" if len(open_elements) > 1 else ""
        cause = expat.ErrorString(error.code)
        raise InputError(f"{source}, line {error.lineno + skipped}: not valid XML{inside}: {cause}") from None
    return document.children[0]
