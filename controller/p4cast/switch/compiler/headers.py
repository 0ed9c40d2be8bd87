"""Whole headers: parsing, emitting, copying and moving them."""

from functools import cache
from itertools import groupby
from struct import Struct

from p4cast.switch.compiler.code import Block, HeaderMark, If, Set, Statement, tuple_of
from p4cast.switch.compiler.values import Unit
from p4cast.switch.layout import Chunk, Header, Stack

_struct = cache(Struct)


def length(header: Header) -> str:
    return f"({header.size} + Len({header.varbit.var}))" if header.varbit else str(header.size)


def mark_valid(header: Header) -> list[Statement]:
    return [Set(header.valid, "1"), *(Set(sibling.valid, "0") for sibling in header.union_siblings)]


def extract(unit: Unit, header: Header) -> Block:
    """Parse the header from `frame[at:end]`. The caller has checked that the frame is long enough."""
    block: list[Statement] = [Set(header.original, "frame[at:end]")]
    before, start = 0, "at"
    for chunks in _split_at_varbit(header):
        if chunks[0] is header.varbit:
            start = f"end - {header.size - before}"
            block.append(Set(chunks[0].var, f"frame[at + {before}:{start}]"))
        else:
            layout = _layout(chunks)
            block.append(Set(_variables(chunks), f"{unit.constant(layout.unpack_from)}(frame, {start})"))
            before += layout.size
    if header.is_metadata:
        raise ValueError(f'the parser extracts the metadata "{header.name}"')
    if unit.recorded:
        block.append(HeaderMark(header, False, "at"))
    return [*block, *mark_valid(header), Set("at", "end")]


def emit(unit: Unit, header: Header) -> Block:
    """Add the header to `data`."""
    parts = [header.original]
    if header in unit.changed:
        parts = [
            chunks[0].var
            if len(chunks) == 1 and chunks[0].is_bytes
            else f"{unit.constant(_layout(chunks).pack)}{_variables(chunks)}"
            for chunks in _split_at_varbit(header)
        ]
    if header.is_metadata and header.chunks:
        raise ValueError(f'the deparser emits the metadata "{header.name}"')
    block: list[Statement] = [Set("data", " + ".join(["data", *parts]), guarded=True)]
    if unit.recorded:
        block.insert(0, HeaderMark(header, True, tuple_of(["out", "data", *header.variables])))
    return [If(header.valid, block)]


def add(unit: Unit, header: Header) -> Block:
    if header.is_metadata:
        return []
    unit.changed.add(header)
    zeros = [
        Set(chunk.var, f"Zeros(Len({chunk.var}))" if chunk is header.varbit else unit.constant(chunk.zero))
        for chunk in header.chunks
    ]
    return [If(f"not {header.valid}", [*zeros, *mark_valid(header), Set("size", f"size + {length(header)}")])]


def remove(header: Header) -> Block:
    return [If(header.valid, [Set("size", f"size - {length(header)}")]), Set(header.valid, "0")]


def copy(unit: Unit, target: Header, source: Header) -> Block:
    unit.changed.add(target)
    if target.is_metadata or source.is_metadata:
        raise ValueError(f'"{source.name}" is copied to "{target.name}" as a header, but one is metadata')
    if [chunk.format for chunk in target.chunks] != [chunk.format for chunk in source.chunks]:
        raise ValueError(f'"{source.name}" is copied to "{target.name}", which has another type')
    copies = [
        Set(to.var, origin.var, guarded=True) for to, origin in zip(target.chunks, source.chunks, strict=True)
    ]
    return [If(source.valid, [*copies, *mark_valid(target)], [Set(target.valid, "0")])]


def shift(unit: Unit, stack: Stack, count: int, *, push: bool) -> Block:
    """A stack's push_front or pop_front.

    BMv2 moves elements by swapping them, so those that fall off one end stay, invalid, at the other.
    """
    depth = len(stack.elements)
    moved = list(stack.elements)
    for place in range(depth - 1, count - 1, -1) if push else range(depth - count):
        other = place - count if push else place + count
        moved[place], moved[other] = moved[other], moved[place]
    targets, sources = (
        tuple_of([name for element in elements for header in element for name in header.variables])
        for elements in (stack.elements, moved)
    )
    unit.changed.update(header for element in stack.elements for header in element)
    vacated = stack.elements[:count] if push else stack.elements[max(depth - count, 0) :]
    following = f"Min({stack.next} + {count}, {depth})" if push else f"Max({stack.next} - {count}, 0)"
    # BMv2 leaves vacated unions as they are.
    invalid = [Set(element[0].valid, "0") for element in vacated if not stack.members]
    return [Set(targets, sources), *invalid, Set(stack.next, following)]


def _split_at_varbit(header: Header) -> list[list[Chunk]]:
    varbit = header.varbit
    return [list(chunks) for _, chunks in groupby(header.chunks, lambda chunk: chunk is varbit)]


def _layout(chunks: list[Chunk]) -> Struct:
    return _struct("!" + "".join(chunk.format for chunk in chunks))


def _variables(chunks: list[Chunk]) -> str:
    return tuple_of([chunk.var for chunk in chunks])
