from pathlib import Path

from p4cast.schemes.base import Scheme
from p4cast.schemes.common import roster

from . import agents


class Headend(Scheme):
    name = "headend"
    summary = "The source's switch sends a unicast copy to each receiver"
    program = Path(__file__).with_name("headend.p4")
    Options = roster.RosterOptions
    Host = agents.Host
    Router = agents.Router
    families = ("ipv4",)
    delivery = "unicast"
    state_tables = ("copies",)

    def message_type(self, frame):
        return roster.message_type(frame, self.options)

    def state(self, group, entries):
        return {"copy": sum(entry.key("group") == int(group.channel.group) for entry in entries)}
