"""The statements of the generated Python: building them, removing dead assignments, and printing them."""

import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from functools import lru_cache, reduce
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, TypeVar

from p4cast.switch.errors import Unsupported
from p4cast.switch.layout import Header


class Set(NamedTuple):
    """An assignment with no other effect."""

    targets: str
    value: str
    # True if the statement runs only after its inputs were assigned, so they need no initial values.
    guarded: bool = False


class Do(NamedTuple):
    """A statement with side effects, which is never removed."""

    text: str


class Jump(NamedTuple):
    text: str  # break, continue or return


class If(NamedTuple):
    test: str
    then: "Block"
    otherwise: "Block" = ()


class Loop(NamedTuple):
    """`for targets in items`, or without them `while True`."""

    body: "Block"
    targets: str = ""
    items: str = ""


class HeaderMark(NamedTuple):
    """In the recording variant, where a header has just been extracted or is about to be emitted.

    `carried.with_steps` replaces it. Until then, `text` names the variables that it needs.
    """

    header: Header
    is_emitted: bool
    text: str


Statement = Set | Do | Jump | If | Loop | HeaderMark
Block = Sequence[Statement]
Node = TypeVar("Node", bound=Hashable)

_NAME = re.compile(r"\b[a-z]\w*")
_NOTHING: frozenset[str] = frozenset()


def tuple_of(items: Sequence[str]) -> str:
    return f"({''.join(f'{item}, ' for item in items)})"


@lru_cache(maxsize=1 << 14)
def _names(text: str, guarded: bool = False) -> frozenset[str]:
    """The variables in some code. Unless `guarded`, each is listed again as `!name`, which means that it
    needs an initial value.
    """
    names = _NAME.findall(text)
    return frozenset(names if guarded else [*names, *(f"!{name}" for name in names)])


def variables_in(code: str) -> frozenset[str]:
    return _names(code, True)


def prune(
    block: Block,
    after: AbstractSet[str] = _NOTHING,
    at_break: AbstractSet[str] = _NOTHING,
    at_continue: AbstractSet[str] = _NOTHING,
) -> tuple[list[Statement], set[str]]:
    """Remove the assignments that nothing reads, by a backward liveness analysis.

    `after`, `at_break` and `at_continue` are the variables that are live at those points. Returns the
    remaining statements, and the variables that are read before they are set.
    """
    kept: list[Statement] = []
    live = set(after)
    for statement in reversed(block):
        if isinstance(statement, Set):
            targets = _names(statement.targets)
            if live.isdisjoint(targets):
                continue
            live -= targets
            live |= _names(statement.value, statement.guarded)
        elif isinstance(statement, If):
            then, live_then = prune(statement.then, live, at_break, at_continue)
            otherwise: Block = ()
            if statement.otherwise:
                otherwise, live = prune(statement.otherwise, live, at_break, at_continue)
            if not then and not otherwise:
                continue
            live |= live_then
            live |= _names(statement.test)
            statement = If(statement.test, then, otherwise)
        elif isinstance(statement, Loop):
            top = live | _names(statement.items) if statement.items else set()
            while True:
                body, entry = prune(statement.body, top, live, top)
                entry -= _names(statement.targets)
                if entry <= top:
                    break
                top |= entry
            live = top
            statement = statement._replace(body=body)
        elif isinstance(statement, Jump):
            live = set(
                {"break": at_break, "continue": at_continue}.get(statement.text, _names(statement.text))
            )
        else:
            live |= _names(statement.text)
        kept.append(statement)
    kept.reverse()
    return kept, live


def assigned(block: Block) -> set[str]:
    """The variables that a block may assign."""
    names: set[str] = set()
    for statement in block:
        if isinstance(statement, Set):
            names |= variables_in(statement.targets)
        elif isinstance(statement, If):
            names |= assigned(statement.then) | assigned(statement.otherwise)
        elif isinstance(statement, Loop):
            names |= assigned(statement.body)
    return names


def render(block: Block, indent: str) -> Iterator[str]:
    inner = indent + "    "
    if not block:
        yield f"{indent}pass"
    for statement in block:
        if isinstance(statement, Set):
            yield f"{indent}{statement.targets} = {statement.value}"
        elif isinstance(statement, If):
            keyword, rest = "if", [statement]
            while len(rest) == 1 and isinstance(branch := rest[0], If):
                yield f"{indent}{keyword} {branch.test}:"
                yield from render(branch.then, inner)
                keyword, rest = "elif", list(branch.otherwise)  # type: ignore[arg-type]
            if rest:
                yield f"{indent}else:"
                yield from render(rest, inner)
        elif isinstance(statement, Loop):
            yield indent + (
                f"for {statement.targets} in {statement.items}:" if statement.items else "while True:"
            )
            yield from render(statement.body, inner)
        else:
            yield indent + statement.text


def first_of(cases: Sequence[tuple[str, Block]], otherwise: Block = ()) -> Block:
    """An if … elif … else chain."""
    for test, block in reversed(cases):
        otherwise = [If(test, block, otherwise)]
    return otherwise


def by_number(variable: str, blocks: Sequence[Block], first: int = 0) -> Block:
    """Run the block whose index is in `variable`. The generated `if`s find it by binary search."""
    if len(blocks) == 1:
        return blocks[0]
    half = len(blocks) // 2
    lower, upper = by_number(variable, blocks[:half], first), by_number(variable, blocks[half:], first + half)
    return [If(f"{variable} < {first + half}", lower, upper)]


def structure(
    start: Node | None,
    successors: Mapping[Node, Sequence[Node | None]],
    emit: Callable[[Node, Callable[[Node | None], Block]], Block],
) -> list[Statement]:
    """Turn a control-flow graph into nested `if` statements. The node None is the graph's end.

    `emit(node, branch)` returns a node's code. It calls `branch(successor)` for the code from that successor
    up to the point where the node's branches meet again.
    """
    try:
        order = {node: place for place, node in enumerate(TopologicalSorter(successors).static_order())}
    except CycleError:
        raise Unsupported("a loop through the tables of a control") from None
    joins: dict[Node | None, Node | None] = {}  # for each node, where its branches meet again

    def first_common(one: Node | None, other: Node | None) -> Node | None:
        while one != other:
            if order[one] > order[other]:
                one = joins[one]
            else:
                other = joins[other]
        return one

    for node in order:
        if node is not None:
            joins[node] = reduce(first_common, successors[node])
    budget = 1000 + 50 * len(order)

    def walk(node: Node | None, stop: Node | None) -> list[Statement]:
        nonlocal budget
        block: list[Statement] = []
        while node != stop and node is not None:
            budget -= 1
            if budget < 0:
                raise Unsupported("control flow whose branches do not nest")
            join = joins[node]
            block += emit(node, lambda successor, join=join: walk(successor, join))  # type: ignore[misc]
            node = join
        return block

    return walk(start, None)
