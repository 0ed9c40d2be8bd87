"""Waiting until a network has settled."""

from p4cast.errors import RunError
from p4cast.lab.observer import Observer

PATIENCE = 40  # hold times


def settle(observer: Observer, hold: float, quiet: float = 0) -> float:
    """Run until no timer is pending, no write waits and no triggered message is under way. Return the time of
    the last thing that moved.

    A failure or a lost message shows only when soft state expires or is refreshed, and nothing
    announces that. So after one the network must also have stayed still for `quiet` seconds.
    """
    plane = observer.plane
    engine = plane.engine
    began = engine.now()
    allowed = max(60, PATIENCE * hold)
    plane.stir()
    while engine.now() < began + allowed and engine.run_until(plane.is_idle, began + allowed):
        activity = plane.activity
        engine.advance()
        if quiet:
            engine.run_until(lambda seen=activity: plane.activity != seen, plane.last_activity + quiet)  # type: ignore[misc]
        if plane.activity == activity and plane.is_idle():
            return plane.last_activity
    moving = [f"{agent} has timer {key!r} pending" for agent, key in sorted(plane.pending, key=str)[:3]]
    moving += [f"{agent} waits for a table write" for agent in sorted(plane.writing)[:3]]
    recent = (last for last in observer.latest if last.at_ms / 1000 > engine.now() - hold)
    moving += [f"{last.type} went from {last.source} to {last.target}" for last in recent]
    raise RunError(
        f"the network has not settled after {allowed:g} s: {'; '.join(moving) or 'tables keep changing'}"
    )
