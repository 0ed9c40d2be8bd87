"""Where a program's headers and metadata live while a packet runs: in the local variables of one function.

A header is cut into chunks, the shortest runs of fields that end on a byte boundary. Each chunk is a variable
that holds what `struct` unpacks: an int for 1, 2, 4 or 8 bytes and otherwise the bytes themselves. So one
call parses or emits a header, and an address that is only copied or matched is never converted.
"""

from dataclasses import dataclass, field
from itertools import count
from typing import Any

from p4cast.switch.errors import Unsupported

Json = Any
MAX_WIDTH = 1 << 20
_INT_FORMATS = {1: "B", 2: "H", 4: "I", 8: "Q"}


def natural(value: Json, limit: int = MAX_WIDTH) -> int:
    """Check a width, size or index from the JSON. Only numbers checked here, or by `int`, enter the code."""
    if type(value) is not int or not 0 <= value <= limit:
        raise ValueError(f"{value!r} is not a whole number from 0 to {limit}")
    return value


def holds_bytes(width: int) -> bool:
    """Whether a header's field of this width, alone in its chunk, is kept as bytes."""
    return width > 0 and width % 8 == 0 and width // 8 not in _INT_FORMATS


@dataclass(eq=False, slots=True)
class Chunk:
    """One variable of the generated code, which holds one or more neighbouring fields."""

    var: str
    width: int  # 0 for a varbit
    is_bytes: bool

    @property
    def format(self) -> str:
        return f"{self.width // 8}s" if self.is_bytes else _INT_FORMATS[self.width // 8]

    @property
    def zero(self) -> bytes | int:
        return bytes(self.width // 8) if self.is_bytes else 0


@dataclass(eq=False, slots=True)
class Field:
    """A field of a header: `width` bits of a chunk, `shift` bits from the chunk's low end."""

    header: "Header"
    chunk: Chunk
    width: int
    shift: int = 0
    signed: bool = False

    @property
    def is_varbit(self) -> bool:
        return self.chunk.is_bytes and not self.width

    @property
    def is_whole(self) -> bool:
        """Whether the field is the only one in its chunk."""
        return self.width == self.chunk.width

    @property
    def is_bytes(self) -> bool:
        return self.is_whole and self.chunk.is_bytes


@dataclass(eq=False, slots=True)
class Header:
    name: str
    number: int
    is_metadata: bool
    max_size: int
    fields: dict[str, Field] = field(default_factory=dict)
    chunks: list[Chunk] = field(default_factory=list)
    union_siblings: list["Header"] = field(default_factory=list)  # the other members of its union

    @property
    def valid(self) -> str:
        """The variable that says whether the header is valid."""
        return f"v{self.number}"

    @property
    def original(self) -> str:
        """The variable with the bytes that the parser took."""
        return f"o{self.number}"

    @property
    def size(self) -> int:
        """The header's size in bytes, without its varbit."""
        return sum(chunk.width for chunk in self.chunks) // 8

    @property
    def varbit(self) -> Chunk | None:
        return next((chunk for chunk in self.chunks if chunk.is_bytes and not chunk.width), None)

    @property
    def variables(self) -> list[str]:
        return [self.valid, *(chunk.var for chunk in self.chunks)]


@dataclass(eq=False, slots=True)
class Stack:
    next: str  # the variable that holds nextIndex
    elements: list[list[Header]]  # each a header, or the members of a union
    members: list[str]  # a union's member names; empty for a stack of headers


class Layout:
    """The variables of all the headers, unions and stacks of a program."""

    def __init__(self, program: Json) -> None:
        self._numbers = count()
        types = {each["name"]: each for each in program["header_types"]}
        self.headers: dict[str, Header] = {}
        by_id: dict[int, Header] = {}
        for each in program["headers"]:
            self.headers[each["name"]] = by_id[each["id"]] = self._header(each, types[each["header_type"]])

        self.unions: dict[str, list[Header]] = {}
        unions_by_id: dict[int, list[Header]] = {}
        for each in program.get("header_unions", ()):
            members = [by_id[number] for number in each["header_ids"]]
            self.unions[each["name"]] = unions_by_id[each["id"]] = members
            for member in members:
                member.union_siblings = [other for other in members if other is not member]

        self.stacks = {
            each["name"]: Stack(self._variable(), [[by_id[number]] for number in each["header_ids"]], [])
            for each in program.get("header_stacks", ())
        }
        union_types = {each["name"]: each["headers"] for each in program.get("header_union_types", ())}
        for each in program.get("header_union_stacks", ()):
            elements = [unions_by_id[number] for number in each["header_union_ids"]]
            names = [name for name, _ in union_types[each["union_type"]]]
            self.stacks[each["name"]] = Stack(self._variable(), elements, names)
        self._aliases = dict(program.get("field_aliases", ()))

    def field(self, reference: Json) -> Field:
        header, name = reference
        if isinstance(header, dict):
            raise Unsupported("isValid() of a stack element with a variable index, and neither does BMv2")
        return self.headers[header].fields[name]

    def intrinsic(self, name: str) -> Field | None:
        """A field that simple_switch itself reads or writes, if the program has it."""
        header, member = self._aliases.get(name) or name.split(".")
        return self.headers[header].fields.get(member) if header in self.headers else None

    def zeros(self) -> dict[str, bytes | int]:
        """Every variable, with its value before the parser starts."""
        values: dict[str, bytes | int] = {stack.next: 0 for stack in self.stacks.values()}
        for header in self.headers.values():
            values[header.valid] = 0
            values.update((chunk.var, chunk.zero) for chunk in header.chunks)
        return values

    def _variable(self) -> str:
        return f"f{next(self._numbers)}"

    def _header(self, instance: Json, kind: Json) -> Header:
        if kind.get("length_exp"):
            raise Unsupported(f'length_exp (header type "{kind["name"]}")')
        header = Header(
            instance["name"],
            len(self.headers),
            bool(instance["metadata"]),
            natural(kind.get("max_length") or 0),
        )
        # The fields of the chunk that is being filled: name, width, and whether it is signed.
        run: list[tuple[str, int, bool]] = []
        for name, width, *flags in kind["fields"]:
            is_signed, is_saturating = any(flags[:1]), any(flags[1:])
            if is_saturating:
                raise Unsupported(f'saturating fields ("{header.name}.{name}")')
            if width == "*" and run:
                raise Unsupported(f'a varbit that starts inside a byte ("{header.name}.{name}")')
            run.append((name, 0 if width == "*" else natural(width), is_signed))
            total = sum(bits for _, bits, _ in run)
            if width == "*" or header.is_metadata or (total and total % 8 == 0):
                is_bytes = width == "*" or (not header.is_metadata and holds_bytes(total))
                chunk = Chunk(self._variable(), total, is_bytes)
                header.chunks.append(chunk)
                for member, bits, signed in run:
                    total -= bits
                    header.fields[member] = Field(header, chunk, bits, total, signed)
                run = []
        if any(bits for _, bits, _ in run):
            raise ValueError(f'header "{header.name}" is not a whole number of bytes')
        for member, _, _ in run:
            header.fields[member] = Field(header, Chunk(self._variable(), 0, False), 0)
        header.fields["$valid$"] = Field(header, Chunk(header.valid, 1, False), 1)
        return header
