"""Which of a scheme's frames go ahead of data in a link's queue."""

from typing import Any

from p4cast.engines.priority import carries_udp, is_membership_report
from p4cast.schemes.base import Scheme


def is_control(scheme: Scheme[Any], frame: bytes) -> bool:
    """A message that rides on a data packet counts as data, so that the stream stays in order.

    A full queue may then drop it. The scheme must send such a message again, as after any loss.
    """
    if scheme.control_rides_on_data and carries_udp(frame):
        return False
    if message := scheme.describe(frame):
        return message.type not in scheme.queued_as_data
    return is_membership_report(frame)
