"""An Xcast router's agent sets the switch up, and has nothing to do after that."""

from p4cast.schemes.agent import RouterAgent
from p4cast.schemes.effects import Effects, Install
from p4cast.schemes.xcast.options import XcastOptions
from p4cast.schemes.xcast.tables import fixed_entities


class XcastRouter(RouterAgent[XcastOptions]):
    def start(self, now: float) -> Effects:
        yield Install("xcast", list(fixed_entities(self.router, self.options)))
