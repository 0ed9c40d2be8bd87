"""Sending a message again: retransmission until it is acknowledged, and refreshes after that."""

import math
from collections.abc import Callable, Hashable

from p4cast.schemes.effects import Effects, Timer
from p4cast.schemes.options import Options

QUICK_TRIES = 4

SendMessage = Callable[[bool], Effects]
"""Sends one copy of a message. The argument says whether to mark the copy as periodic."""


def repeat(
    key: Hashable,
    options: Options,
    say: SendMessage,
    *,
    forever: bool = True,
    tries: float = QUICK_TRIES,
    wanted: Callable[[], bool] = lambda: True,
    interval: float | None = None,
    deadline: float = math.inf,
    give_up: Callable[[float], Effects] = lambda now: (),
) -> Effects:
    """Send a message now, and retransmit it until `Cancel(key)` or another timer with that key stops it.

    The first `tries` copies are `interval` apart (`options.retry` by default), and the network does not count
    as settled meanwhile. The other end may be cut off, so any later copies are periodic and `options.refresh`
    apart.

    Args:
        say: sends one copy.
        forever: False stops after the first `tries` copies.
        wanted: is asked before each copy, and stops the retransmission by returning False.
        deadline: the time after which no copy is retransmitted. `give_up(now)` is then called, once.
    """
    quick_interval = options.retry if interval is None else interval

    def attempt(tries_left: float) -> Effects:
        periodic = tries_left <= 0
        if (periodic and not forever) or not wanted():
            return
        yield from say(periodic)

        def on_timeout(now: float) -> Effects:
            return give_up(now) if now > deadline else attempt(tries_left - 1)

        if periodic:
            yield Timer(key, options.refresh, on_timeout, "periodic")
        else:
            yield Timer(key, quick_interval, on_timeout)

    return attempt(tries)


def refresh_after_ack(key: Hashable, options: Options, say: SendMessage) -> Timer:
    """The message was acknowledged: stop `repeat` with this key, and refresh every `options.refresh`."""
    return periodically(key, options.refresh, lambda now: say(True))


def periodically(key: Hashable, interval: float, action: Callable[[float], Effects]) -> Timer:
    """Call `action(now)` every `interval` seconds, the first time after one interval, until `Cancel(key)`."""

    def on_timeout(now: float) -> Effects:
        yield from action(now)
        yield timer

    timer = Timer(key, interval, on_timeout, "periodic")
    return timer
