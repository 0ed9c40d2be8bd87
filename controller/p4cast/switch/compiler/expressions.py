"""BMv2's expressions as Python code. Arithmetic has no fixed width in either: p4c writes out every
truncation.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from p4cast.switch.compiler.code import Block, Set, by_number, tuple_of
from p4cast.switch.compiler.values import Unit, Value, boolean, number, ones, read, truncated
from p4cast.switch.errors import Unsupported
from p4cast.switch.layout import MAX_WIDTH, Field, Header, Json, Stack, natural

T = TypeVar("T")
U = TypeVar("U")

# The source takes an operator's text from these tables, never from the JSON.
_COMPARISONS = {each: each for each in ("==", "!=", "<", "<=", ">", ">=")}
_LOGIC = {each: each for each in ("and", "or")}
_ARITHMETIC: dict[str, tuple[str, Callable[[int, int], int]]] = {
    "+": ("+", operator.add),
    "-": ("-", operator.sub),
    "*": ("*", operator.mul),
    "&": ("&", operator.and_),
    "|": ("|", operator.or_),
    "^": ("^", operator.xor),
}
_HEADERS = ("header", "dereference_header_stack", "access_union_header")
_UNIONS = ("header_union", "dereference_union_stack")


@dataclass(frozen=True)
class Choice(Generic[T]):
    """A header, union or field. Inside a stack, `index` is the code that picks one of `options` when a packet
    runs.
    """

    options: Sequence[T]
    index: str = ""

    def map(self, function: Callable[[T], U]) -> "Choice[U]":
        return Choice([function(option) for option in self.options], self.index)

    def select(self, code: Callable[[T], str]) -> str:
        if not self.index:
            return code(self.options[0])
        return f"{tuple_of([code(option) for option in self.options])}[{self.index}]"

    def run(self, unit: Unit, code: Callable[[T], Block]) -> Block:
        if not self.index:
            return code(self.options[0])
        index = unit.temporary()
        return [Set(index, self.index), *by_number(index, [code(option) for option in self.options])]


def unwrap(node: Json) -> tuple[str, Json]:
    """An operation's name and its operands, or a leaf's type and its value."""
    while node.get("type") == "expression":
        node = node["value"]
    return (node["op"], node) if "op" in node else (node["type"], node["value"])


class Expressions:
    def __init__(self, unit: Unit, arguments: Sequence[Value] = ()) -> None:
        self.unit = unit
        self.layout = unit.layout
        self._arguments = arguments

    def value(self, node: Json) -> Value:
        kind, content = unwrap(node)
        if kind in _ARITHMETIC:
            return _arithmetic(kind, self.value(content["left"]), self.value(content["right"]))
        if kind in _COMPARISONS:
            return boolean(self._compare(_COMPARISONS[kind], content["left"], content["right"]))
        match kind:
            case "hexstr":
                return number(int(content, 16))
            case "bool":
                return number(1 if content else 0)
            case "runtime_data" | "local":
                return self._arguments[natural(content)]
            case "field" | "stack_field" | "union_stack_field" | "access_field":
                fields = self.field(node)
                return read(fields.options[0], fields.select(lambda field: field.chunk.var))
            case "lookahead":
                start, width = natural(content[0]), natural(content[1])
                size = (start % 8 + width + 7) // 8
                spare = -(start + width) % 8
                peek = f"PeekAndNote({self.unit.recording}, " if self.unit.recorded else "Peek("
                code = f"{peek}frame, at + {start // 8}, {size})"
                return truncated(Value(f"({code} >> {spare})" if spare else code, 8 * size - spare), width)
            case "and" | "or":
                left, right = self.value(content["left"]), self.value(content["right"])
                first = left.truth[1:-1] if left.operator == kind else left.truth
                return boolean(f"({first} {_LOGIC[kind]} {right.truth})")._replace(operator=kind)
            case "not":
                return boolean(f"(not {self.value(content['right']).truth})")
            case "d2b" | "b2d":
                value = self.value(content["right"])
                return value if value.fits(1) else boolean(value.truth)
            case "~":
                value = self.value(content["right"])
                return Value(f"(~{value.code})") if value.const is None else number(~value.const)
            case "<<" | ">>":
                return _shift(kind == "<<", self.value(content["left"]), self.value(content["right"]))
            case "/" | "%":
                function = "Quotient" if kind == "/" else "Remainder"
                return Value(
                    f"{function}({self.value(content['left']).code}, {self.value(content['right']).code})"
                )
            case "?":
                test, left, right = (self.value(content[part]) for part in ("cond", "left", "right"))
                if (left.const, right.const) == (1, 0):
                    return boolean(test.truth)
                return Value(f"({left.code} if {test.truth} else {right.code})", _widest(left, right))
            case "two_comp_mod" | "sat_cast" | "usat_cast":
                return _cast(kind, self.value(content["left"]), natural(self.value(content["right"]).const))
            case "valid":
                return Value(self.header(content["right"]).select(lambda header: header.valid), 1)
            case "valid_union":
                return boolean(self.union(content["right"]).select(_any_valid))
            case "last_stack_index":
                return Value(f"(({self.stack(content['right']).next} - 1) & {ones(64):#x})", 64)
            case "size_stack":
                return Value(self.stack(content["right"]).next, 32)
        raise Unsupported(f'the expression "{kind}"')

    def field(self, node: Json) -> Choice[Field]:
        kind, content = unwrap(node)
        match kind:
            case "field":
                return Choice([self.layout.field(content)])
            case "stack_field" | "union_stack_field":
                stack = self.layout.stacks[content[0]]
                member = stack.members.index(content[1]) if stack.members else 0
                return Choice(
                    [each[member].fields[content[-1]] for each in stack.elements], f"{stack.next} - 1"
                )
            case "access_field":
                return self.header(content["left"]).map(
                    lambda each: list(each.fields.values())[natural(content["right"])]
                )
        raise Unsupported(f'"{kind}" in place of a field')

    def header(self, node: Json) -> Choice[Header]:
        kind, content = unwrap(node)
        match kind:
            case "header" | "regular":
                return Choice([self.layout.headers[content]])
            case "dereference_header_stack":
                return self._element(content).map(lambda element: element[0])
            case "access_union_header":
                return self.union(content["left"]).map(lambda members: members[natural(content["right"])])
        raise Unsupported(f'"{kind}" in place of a header')

    def union(self, node: Json) -> Choice[list[Header]]:
        kind, content = unwrap(node)
        if kind == "dereference_union_stack":
            return self._element(content)
        return Choice([self.layout.unions[content]])

    def stack(self, node: Json) -> Stack:
        return self.layout.stacks[unwrap(node)[1]]

    def _element(self, operation: Json) -> Choice[list[Header]]:
        elements = self.stack(operation["left"]).elements
        index = self.value(operation["right"])
        if index.const is not None and 0 <= index.const < len(elements):
            return Choice([elements[index.const]])
        return Choice(elements, f"Index({index.code}, {len(elements)})")

    def _compare(self, sign: str, left: Json, right: Json) -> str:
        kind = unwrap(left)[0]
        if kind in _HEADERS or kind in _UNIONS:
            if kind in _HEADERS:
                one, other = (self.header(side).map(lambda header: [header]) for side in (left, right))
            else:
                one, other = self.union(left), self.union(right)
            same = one.select(lambda these: other.select(lambda those: _same(these, those)))
            return same if sign == "==" else f"(not {same})"
        a, b = self.value(left), self.value(right)
        if a.const is not None and sign in ("==", "!="):
            a, b = b, a
        if sign in ("==", "!="):
            if a.raw and a.bits and (b.raw or b.const is not None) and b.fits(a.bits):
                return f"({a.raw} {sign} {self.unit.as_bytes(b, a.bits)})"
            if b.const == 0 or (b.const == 1 and a.fits(1)):
                return a.truth if (sign == "==") == (b.const == 1) else f"(not {a.truth})"
        return f"({a.code} {sign} {b.code})"


def _any_valid(members: list[Header]) -> str:
    return f"({' or '.join(member.valid for member in members) or '0'})"


def _same(these: list[Header], those: list[Header]) -> str:
    """The code that compares two headers or unions. In BMv2 they are equal only if both are valid."""
    cases = []
    for one, other in zip(these, those, strict=True):
        tests = [header.valid for header in (one, other) if not header.is_metadata]
        for a, b in zip(one.chunks, other.chunks, strict=True):
            tests.append(f"{a.var} == {b.var}" if a.width else f"Int({a.var}) == Int({b.var})")
        cases.append(" and ".join(tests) or "1")
    return f"({' or '.join(cases)})"


def _widest(left: Value, right: Value) -> int | None:
    return None if left.bits is None or right.bits is None else max(left.bits, right.bits)


def _arithmetic(kind: str, left: Value, right: Value) -> Value:
    sign, function = _ARITHMETIC[kind]
    if left.const is not None and right.const is not None:
        return number(function(left.const, right.const))
    bits = _widest(left, right)
    if sign == "&":
        for value, mask in ((left, right), (right, left)):
            if value.bits is not None and mask.const is not None and not ones(value.bits) & ~mask.const:
                return value
        bits = min((side.bits for side in (left, right) if side.bits is not None), default=None)
    elif bits is not None and sign in "+-*":
        bits = {"+": bits + 1, "-": None, "*": 2 * bits}[sign]
    # Python limits the nesting of brackets, so a chain of the same operator is written without them.
    first = left.code[1:-1] if left.operator == sign else left.code
    return Value(f"({first} {sign} {right.code})", bits, operator=sign)


def _shift(leftwards: bool, value: Value, amount: Value) -> Value:
    sign = "<<" if leftwards else ">>"
    if amount.const is None or not 0 <= amount.const <= MAX_WIDTH:
        code = amount.code if amount.fits(16) else f"Shift({amount.code})"
        return Value(f"({value.code} {sign} {code})", None if leftwards else value.bits)
    if value.const is not None:
        return number(value.const << amount.const if leftwards else value.const >> amount.const)
    if not amount.const:
        return value
    if value.raw and value.bits and not leftwards and 0 < (left := value.bits - amount.const) <= 8:
        first = f"{value.raw}[0]"
        return Value(first if left == 8 else f"({first} >> {8 - left})", left)
    bits = None if value.bits is None else max(value.bits + (amount.const if leftwards else -amount.const), 0)
    return Value(f"({value.code} {sign} {amount.code})", bits)


def _clamp(value: Value, low: int, high: int) -> str:
    return f"({low:#x} if (w := {value.code}) < {low:#x} else {high:#x} if w > {high:#x} else w)"


def _cast(kind: str, value: Value, width: int) -> Value:
    if kind == "usat_cast":
        return Value(_clamp(value, 0, ones(width)), width)
    if value.fits(width - 1):
        return value
    if kind == "sat_cast":
        return Value(_clamp(value, -(1 << (width - 1)), ones(width - 1)))
    return Value(f"Wrap({value.code}, {width})")
