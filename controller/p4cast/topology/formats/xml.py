"""Reads chosen elements from XML as a stream, so the file may be large. Entity declarations are refused."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from p4cast.files.limits import MAX_DEPTH, TOO_DEEP
from p4cast.topology.formats.source import Source

_BLOCK = 2**20
_MAX_INNER = 10_000


@dataclass(slots=True)
class Element:
    tag: str  # without its namespace prefix
    attributes: dict[str, str]
    line: int
    text_parts: list[str] = field(default_factory=list)
    inner: list["Element"] = field(default_factory=list)  # at any depth

    @property
    def text(self) -> str:
        return "".join(self.text_parts).strip()

    def require(self, attribute: str) -> str:
        """The value of an attribute that the element must have."""
        if attribute not in self.attributes:
            raise ValueError(f'<{self.tag}> has no "{attribute}"')
        return self.attributes[attribute]

    def text_of(self, tag: str) -> str | None:
        return next((element.text for element in self.inner if element.tag == tag), None)


def elements(source: Source, tags: Collection[str], inner_tags: Collection[str]) -> Iterator[Element]:
    """Each element that has one of `tags`, when it ends. Its `inner` holds the elements inside it that have
    one of `inner_tags`.
    """
    content = source.text.content.lstrip()
    skipped = source.text.line_at(len(source.text.content) - len(content)) - 1
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack: list[Element | None] = []
    open_elements: list[Element] = []
    finished: list[Element] = []

    def start(qualified: str, attributes: dict[str, str]) -> None:
        source.at = line = parser.CurrentLineNumber + skipped
        if len(stack) >= MAX_DEPTH:
            raise ValueError(TOO_DEEP)
        tag, element = qualified.rpartition(":")[2], None
        if tag in tags:
            open_elements.append(element := Element(tag, attributes, line))
        elif open_elements and tag in inner_tags:
            if len(open_elements[-1].inner) >= _MAX_INNER:
                raise ValueError(
                    f"<{open_elements[-1].tag}> holds more than the limit of {_MAX_INNER:,} values"
                )
            open_elements[-1].inner.append(element := Element(tag, attributes, line))
        stack.append(element)

    def end(_: str) -> None:
        if (element := stack.pop()) and element.tag in tags:
            finished.append(open_elements.pop())

    def characters(piece: str) -> None:
        if element := stack[-1]:
            element.text_parts.append(piece)

    def doctype(name: str, system: str | None, public: str | None, has_declarations: bool) -> None:
        if has_declarations:  # entities and attribute defaults can both expand without bound
            source.at = parser.CurrentLineNumber + skipped
            raise ValueError("declarations in a DOCTYPE, such as entities, are not read; remove them")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = characters, doctype
    for offset in range(0, len(content), _BLOCK):
        try:
            parser.Parse(content[offset : offset + _BLOCK], offset + _BLOCK >= len(content))
        except expat.ExpatError as error:
            source.at = error.lineno + skipped
            raise ValueError(f"this is not valid XML: {expat.ErrorString(error.code)}") from None
        for element in finished:
            source.at = element.line
            yield element
        finished.clear()
    source.at = None
