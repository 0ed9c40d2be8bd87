"""Soft state at routers. The paper has none: its state stays for ever, even if the sender vanishes.

Here each of the sender's operations carries a hold time, and the sender refreshes its whole list. A session
or a receiver expires when no operation has named it for the hold time.
"""

from collections.abc import Callable, Hashable

from p4cast.schemes.effects import Effects, Timer
from p4cast.schemes.source_multicast.message import Message
from p4cast.schemes.source_multicast.sids import port_of
from p4cast.schemes.source_multicast.state import RouterSession

MIN_HOLD = 0.02  # seconds; the option `hold` has the same lower limit


def held_until(now: float, message: Message) -> float:
    """When the state that this operation names will expire, unless another operation names it first."""
    return now + max(MIN_HOLD, message.hold_ms / 1000)


def expiry_timer(
    key: Hashable,
    now: float,
    session: RouterSession,
    on_session_expired: Callable[[], Effects],
    on_records_expired: Callable[[bool], Effects],
) -> Timer:
    """One timer for a session and all its receivers, set for whichever expires first.

    `on_records_expired` is called when the session lives on. Its argument says whether a receiver has gone,
    rather than only the record of a deletion.
    """
    due, only_forgets_a_deletion = session.receivers.next_expiry(session.expires_at)

    def on_timeout(fired_at: float) -> Effects:
        now = max(fired_at, due)  # rounding may fire the timer a little early
        if now >= session.expires_at:
            yield from on_session_expired()
            return
        before = session.receivers.receivers()
        session.receivers.expire(now)
        yield from on_records_expired(session.receivers.receivers() != before)
        yield expiry_timer(key, now, session, on_session_expired, on_records_expired)

    if only_forgets_a_deletion:
        # No receiver is affected, so this must not count as activity in the network.
        return Timer(key, due - now, on_timeout, "periodic")
    state: tuple[object, ...] = ("session of", session.sender.ipv6, f"to port {port_of(session.identifier)}")
    if due < session.expires_at:
        state = ("receiver", session.receivers.first_to_expire(), "in the", *state)
    return Timer(key, due - now, on_timeout, "expiry", state)
