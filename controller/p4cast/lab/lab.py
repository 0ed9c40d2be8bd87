"""A running network that takes steps one at a time. A scenario's run is a loop over `Lab.do`."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from importlib.metadata import version
from platform import python_version
from typing import Any, NamedTuple, Self

from p4cast.engines.base import Engine
from p4cast.lab.applications import Applications
from p4cast.lab.failures import Failures
from p4cast.lab.groups import check_payload, resolve_groups
from p4cast.lab.observer import Observer
from p4cast.lab.plane import CENTRAL, ControlPlane
from p4cast.lab.priority import is_control
from p4cast.lab.replay import check_capture
from p4cast.lab.sender import Sender, State
from p4cast.lab.settle import settle
from p4cast.lab.stream import Standing, Stream
from p4cast.lab.timers import check_timers
from p4cast.lab.verdict import judge
from p4cast.result.model import JoinResult, Result, StepResult
from p4cast.runtime.program import Program
from p4cast.scenario.describe import describe, kind_of
from p4cast.scenario.load import scenario_to_data
from p4cast.scenario.model import Close, Fail, Join, Leave, Replay, Restore, Scenario, SendStep, Step, Wait
from p4cast.schemes.agent import Group
from p4cast.schemes.base import Scheme
from p4cast.schemes.effects import Timer
from p4cast.schemes.registry import scheme_class
from p4cast.topology.network import Network


class Progress(NamedTuple):
    text: str
    steps: int  # begun so far
    packets: int  # sent so far


class Plan(NamedTuple):
    """All that is worked out and checked before anything starts."""

    network: Network
    scheme: Scheme[Any]
    groups: dict[str, Group]
    program: Program


def plan(scenario: Scenario) -> Plan:
    kind = scheme_class(scenario.scheme)
    scheme = kind(kind.Options.model_validate(scenario.options.get(scenario.scheme, {})))
    network = Network(scenario.topology)
    groups = resolve_groups(scenario, network, scheme)
    for step, place in scenario.all_steps_with_places():
        if isinstance(step, SendStep):
            check_payload(step, groups[step.group], scheme, place.at("size"))
        elif isinstance(step, Replay):
            check_capture(step.pcap, place.at("pcap"))
    check_timers(scenario, network, scheme)
    return Plan(network, scheme, groups, Program(scheme.program).ready())


class Lab:
    """Use it as a context manager. An engine that is `isolated` needs `runner.with_lab` around it."""

    def __init__(
        self, scenario: Scenario, engine: type[Engine], on_progress: Callable[[Progress], None] | None = None
    ) -> None:
        self.scenario = scenario
        self.network, self.scheme, self.groups, program = plan(scenario)
        self.observer = Observer(self.network, self.scheme)
        self.engine = engine(self.network, program, scenario.seed, self.observer)
        self.engine.is_control = partial(is_control, self.scheme)
        self.plane = self.observer.plane = ControlPlane(self.engine, self.scheme, scenario.seed)
        self.members: dict[str, dict[str, None]] = {name: {} for name in self.groups}
        self.failures = Failures(self.network)
        self.applications = Applications(self.observer, self.scheme, self.groups)
        self._sender = Sender(self.plane, self.scheme, self._tell_progress)
        self._on_progress = on_progress
        self._steps: list[StepResult] = []
        self._joins: list[JoinResult] = []
        self._state: dict[str, State] = {}
        self._counters: State = {}
        self._startup_writes = 0
        self._settled_at = 0.0

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.engine.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.applications.close()
        self.engine.stop()

    def start(self) -> None:
        """Bring the network up, and have every source announce its groups."""
        self._steps.append(record := StepResult(kind="start", text="start", at_ms=0))
        self._tell_progress()
        self.engine.start(self.plane.base_entities)
        self.plane.start()
        self.settle()
        self._startup_writes = self.plane.writes
        for group in self.groups.values():
            source = group.source.name
            self.plane.do(source, self.plane.hosts[source].on_announce(self.engine.now(), group))
        record.took_ms = _ms(self.settle())
        record.messages = self.observer.control.messages

    def do(self, step: Step) -> None:
        """Take a step, and return when the network has settled."""
        began, messages = self.engine.now(), self.observer.control.messages
        self.observer.step = len(self._steps)
        self._steps.append(record := StepResult(kind=kind_of(step), text=describe(step), at_ms=_ms(began)))
        self._tell_progress()
        match step:
            case Join() | Leave():
                self._change_members(step)
            case SendStep():
                self._send(step)
            case Wait():
                self.engine.run_until(bool, began + step.seconds)
            case Close():
                self._close(self.groups[step.group])
            case Fail() | Restore():
                self._change_links(step)
            case _:
                self.applications.do(step)
                self.settle()
        ended = self.engine.now() if isinstance(step, SendStep | Wait) else self._settled_at
        record.took_ms = _ms(max(0, ended - began))
        record.messages = self.observer.control.messages - messages
        record.down = self.failures.links()

    def settle(self, after_loss: bool = False) -> float:
        options = self.scheme.options
        quiet = options.hold + options.refresh if after_loss or self.engine.loses_frames() else 0
        self._settled_at = settle(self.observer, options.hold, quiet)
        return self._settled_at

    def state(self) -> dict[str, State]:
        """Each group's entries on each switch by kind, read from the switches now."""
        found: dict[str, State] = {name: {} for name in self.groups}
        self._sender.read_state((self.groups[name], state) for name, state in found.items())
        self._sender.await_reads()
        return {
            name: {switch: state[switch] for switch in self.network.routers if switch in state}
            for name, state in found.items()
            if state
        }

    def counters(self) -> State:
        """The P4 programs' counters and the agents', by switch or host, less those at zero."""
        self._counters = self._sender.read_counters()
        return self._all_counters()

    def end_streams(self, streams: Sequence[Stream] | None = None) -> None:
        """Send no more of these streams, or of any."""
        for stream in self._sender.live if streams is None else streams:
            if stream.ended is None:
                self._sender.end(stream)

    def finish(self) -> Result:
        """Let background streams end, read the switches a last time, and judge."""
        for stream in list(self._sender.live):
            self._sender.finish(stream)
        self.applications.finish()
        self._state = self.state()
        self.counters()
        return self.result()

    def result(self, error: str | None = None) -> Result:
        """What has been observed so far. Packets that may still be under way count against nobody."""
        now, under_way = self.engine.now(), self.engine.transit_time()
        sends = [
            judge(
                stream,
                self.network,
                stream.sent_before(now, under_way) if stream in self._sender.live else None,
            )
            for stream in self.observer.streams
        ]
        written = {"writes": self.plane.writes - self._startup_writes, "packet_outs": self.plane.packet_outs}
        commands = self.applications.results()
        return Result(
            ok=error is None and all(send.ok for send in sends) and all(done.ok for done in commands),
            engine=self.engine.name,
            scheme=self.scenario.scheme,
            error=error,
            sends=sends,
            control=self.observer.control.model_copy(update=written, deep=True),
            steps=self._steps,
            joins=self._joins,
            commands=commands,
            state=self._state,
            counters=self._all_counters(),
            notes=list(self.plane.notes),
            warnings=self.engine.warnings,
            overload=self.engine.overload(),
            crossings=self.observer.crossings,
            roles=dict(self.scheme.roles),
            seed=self.scenario.seed,
            options=self.scheme.options.model_dump(mode="json"),
            versions={
                "p4cast": version("p4cast"),
                "python": python_version(),
                "program": self.engine.program.compiled_digest()[:12],
                **self.engine.versions(),
            },
            scenario=scenario_to_data(self.scenario),
        )

    def _send(self, step: SendStep) -> None:
        group = self.groups[step.group]
        check_payload(step, group, self.scheme, "send")
        stream = Stream(len(self.observer.streams), step, group, self.observer.step)
        self.observer.streams.append(stream)
        self._sender.begin(stream)
        self._confirm(self.members[group.name], [stream])
        if not step.background:
            self._sender.finish(stream)

    def _change_members(self, step: Join | Leave) -> None:
        group, joining = self.groups[step.group], isinstance(step, Join)
        by = step.by if step.by in self.scheme.joins_by else self.scheme.joins_by[0]
        for hosts in [step.hosts] if by == "sender" else [(host,) for host in step.hosts]:
            began = self.engine.now()
            self._unsettle(hosts, self._streams_of(group), Standing.CHANGING)
            records = [self._listen(group, h, step.socket) for h in hosts] if isinstance(step, Join) else []
            for host in () if joining else hosts:
                self._stop_listening(group, host)
            if by == "sender":
                source = self.plane.hosts[group.source.name]
                named = [self.network.hosts[host] for host in hosts]
                self.plane.do(
                    group.source.name, (source.on_add if joining else source.on_remove)(began, group, named)
                )
            else:
                receiver = self.plane.hosts[hosts[0]]
                self.plane.do(hosts[0], (receiver.on_join if joining else receiver.on_leave)(began, group))
            took = self.settle() - began
            for record in records:
                record.settled_ms = _ms(took)
            self._confirm(hosts, self._streams_of(group))

    def _close(self, group: Group) -> None:
        """The source finishes what it is sending and closes; then its members leave."""
        for stream in self._streams_of(group):
            self._sender.finish(stream)
        self.plane.do(
            group.source.name, self.plane.hosts[group.source.name].on_close(self.engine.now(), group)
        )
        self.settle()
        for host in list(self.members[group.name]):
            self._stop_listening(group, host)
            if self.scheme.joins_by[0] == "receiver":
                self.plane.do(host, self.plane.hosts[host].on_leave(self.engine.now(), group))
        self.settle()

    def _change_links(self, step: Fail | Restore) -> None:
        up = isinstance(step, Restore)
        concerned = {
            stream: [host for host in stream.standings if step.host in (None, host, stream.group.source.name)]
            for stream in self._sender.live
        }
        for stream, hosts in concerned.items():
            members = self.members[stream.group.name]
            self._unsettle([host for host in hosts if host in members], [stream], Standing.REPAIRING)
            self._unsettle([host for host in hosts if host not in members], [stream], Standing.CHANGING)
        changed = self.failures.apply(step)
        for hop in changed:
            self.engine.set_link(hop, up)
        for hop in changed:
            a, port_a, b, port_b, _ = self.network.hops[hop]
            self.plane.on_link(a, port_a, up)
            self.plane.on_link(b, port_b, up)
        if any(self.network.hops[hop].link for hop in changed):
            down = {frozenset(ends) for ends in self.failures.links()}
            routing = Timer(
                "reconvergence", self.scenario.reconvergence, lambda _: self.plane.reconverge(down)
            )
            self.plane.do(CENTRAL, [routing])
        self.settle(after_loss=True)
        for stream, hosts in concerned.items():
            self._confirm(hosts, [stream])

    def _listen(self, group: Group, host: str, socket: bool) -> JoinResult:
        self.applications.open_socket(host, group, socket)
        self.plane.hosts[host].context.listening[group.port] = group
        self.members[group.name][host] = None
        self._joins.append(record := JoinResult(group=group.name, host=host, step=self.observer.step))
        if any(stream.ended is None for stream in self._streams_of(group)):
            began = self.engine.now()

            def note_first_packet() -> None:
                record.first_packet_ms = _ms(self.engine.now() - began)

            self.observer.on_first_packet[host, group.port] = note_first_packet
        return record

    def _stop_listening(self, group: Group, host: str) -> None:
        self.applications.close_socket(host, group)
        del self.plane.hosts[host].context.listening[group.port], self.members[group.name][host]
        self.observer.on_first_packet.pop((host, group.port), None)

    def _streams_of(self, group: Group) -> list[Stream]:
        return [stream for stream in self._sender.live if stream.group is group]

    def _unsettle(self, hosts: Iterable[str], streams: Sequence[Stream], standing: Standing) -> None:
        under_way = self.engine.transit_time() if streams else 0
        for host in hosts:
            for stream in streams:
                stream.mark(host, standing, self.engine.now(), under_way)

    def _confirm(self, hosts: Iterable[str], streams: Sequence[Stream]) -> None:
        """From the next packet on, these hosts must get exactly what their membership says."""
        for stream in streams:
            reached = self.failures.reach(stream.group.source.name, self.scheme.may_use)
            for host in hosts:
                standing = Standing.MEMBER if host in reached else Standing.CUT_OFF
                is_member = host in self.members[stream.group.name]
                stream.mark(host, standing if is_member else Standing.OUTSIDE, self.engine.now())

    def _all_counters(self) -> State:
        merged = {
            node: Counter(self._counters.get(node, {})) + self.plane.counters.get(node, Counter())
            for node in (*self.network.routers, *self.network.hosts, CENTRAL)
        }
        return {node: dict(sorted(counts.items())) for node, counts in merged.items() if counts}

    def _tell_progress(self) -> None:
        if self._on_progress:
            self._on_progress(Progress(self._steps[-1].text, len(self._steps) - 1, self._sender.sent))


def _ms(seconds: float) -> float:
    return round(seconds * 1000, 3)
