"""One pipeline's entities, as P4Runtime reads and writes them."""

from collections.abc import Iterator

from finsy.proto import p4r

from p4cast.runtime.entities import Update, WriteError
from p4cast.switch import Switch
from p4cast.switch.meters import Meter, Rates
from p4cast.switch.names import Names
from p4cast.switch.program import Array
from p4cast.switch.schema import GROUP, MEMBER, Call, Rule
from p4cast.switch.serve.catalog import Catalog, by_id
from p4cast.switch.serve.groups import Capacity, Kind, ReplicationEngine
from p4cast.switch.tables import Table

_KINDS: dict[int, Kind] = {
    p4r.Update.INSERT: "insert",
    p4r.Update.MODIFY: "modify",
    p4r.Update.DELETE: "delete",
}


class Target:
    def __init__(self, config: p4r.ForwardingPipelineConfig, switch: Switch, capacity: Capacity) -> None:
        self.config = config
        self.switch = switch
        self._state = state = switch.state
        program, info = switch.pipeline.program, config.p4info
        self.catalog = Catalog(info, program)
        self._replication = ReplicationEngine(state, capacity)
        self._counters = by_id("counter", info.counters, program.counters.__getitem__)
        self._meters = by_id("meter", info.meters, program.meters.__getitem__)
        self._profiles = by_id(
            "action profile", info.action_profiles, Names("action profile", state.profiles).__getitem__
        )
        self._defaults: dict[int, Call] = {}
        self._cookies: dict[Rule, tuple[bytes, int]] = {}  # what a controller attached to its entries

    def write(self, update: p4r.Update) -> None:
        if update.type not in _KINDS:
            raise WriteError("INVALID_ARGUMENT", "the update has no type")
        kind, entity = _KINDS[update.type], update.entity
        match which := entity.WhichOneof("entity"):
            case "table_entry":
                self._write_entry(kind, entity.table_entry)
            case "packet_replication_engine_entry":
                self._replication.write(kind, entity.packet_replication_engine_entry)
            case "action_profile_member" | "action_profile_group":
                self._write_profile(kind, entity)
            case "counter_entry" | "direct_counter_entry" | "meter_entry" | "direct_meter_entry":
                if kind != "modify":
                    raise WriteError("INVALID_ARGUMENT", "a counter or a meter can only be modified")
                self._write_cell(entity)
            case _:
                raise _not_served(which)

    def read(self, pattern: p4r.Entity) -> Iterator[p4r.Entity]:
        match which := pattern.WhichOneof("entity"):
            case "table_entry":
                yield from (p4r.Entity(table_entry=each) for each in self._read_entries(pattern.table_entry))
            case "packet_replication_engine_entry":
                for each in self._replication.read(pattern.packet_replication_engine_entry):
                    yield p4r.Entity(packet_replication_engine_entry=each)
            case "action_profile_member" | "action_profile_group":
                yield from self._read_profiles(pattern)
            case "counter_entry":
                for number, array in self._counters.chosen(pattern.counter_entry.counter_id):
                    for index in _indexes(array, pattern.counter_entry):
                        data = _counter_data(self._state.counters[array.number].get(index))
                        cell = p4r.CounterEntry(counter_id=number, index=p4r.Index(index=index), data=data)
                        yield p4r.Entity(counter_entry=cell)
            case "meter_entry":
                for number, array in self._meters.chosen(pattern.meter_entry.meter_id):
                    for index in _indexes(array, pattern.meter_entry):
                        config = _meter_config(self._state.meters[array.number].get(index))
                        meter = p4r.MeterEntry(meter_id=number, index=p4r.Index(index=index), config=config)
                        yield p4r.Entity(meter_entry=meter)
            case "direct_counter_entry":
                for key, table, rule in self._entries_with(
                    pattern.direct_counter_entry.table_entry, "with_counters"
                ):
                    data = _counter_data(table.counters.get(rule))
                    yield p4r.Entity(direct_counter_entry=p4r.DirectCounterEntry(table_entry=key, data=data))
            case "direct_meter_entry":
                for key, table, rule in self._entries_with(
                    pattern.direct_meter_entry.table_entry, "direct_meters"
                ):
                    config = _meter_config(table.meters.get(rule))
                    yield p4r.Entity(direct_meter_entry=p4r.DirectMeterEntry(table_entry=key, config=config))
            case _:
                raise _not_served(which)

    def inherit(self, old: "Target") -> None:
        """Take over what controllers wrote to the pipeline before this one."""
        patterns = [
            {"action_profile_member": {}},
            {"action_profile_group": {}},
            {"packet_replication_engine_entry": {"multicast_group_entry": {}}},
            {"packet_replication_engine_entry": {"clone_session_entry": {}}},
            {"table_entry": {}},
            *({"table_entry": {"table_id": number, "is_default_action": True}} for number in old._defaults),
        ]
        for pattern in patterns:
            for entity in old.read(p4r.Entity(**pattern)):  # type: ignore[arg-type]
                if not entity.table_entry.is_const:
                    kind = p4r.Update.MODIFY if entity.table_entry.is_default_action else p4r.Update.INSERT
                    self.write(p4r.Update(type=kind, entity=entity))

    def _write_entry(self, kind: Kind, message: p4r.TableEntry) -> None:
        schema = self.catalog.tables[message.table_id]
        table = self._state.table(schema)
        if message.is_default_action:
            if kind != "modify" or message.match or message.priority:
                raise schema.refusal("the default entry can only be modified, and has no key or priority")
            call = None
            if message.HasField("action"):
                default = self.catalog.entry(message)
                call = default.action, default.params
            table.set_default(call)
            self._defaults.pop(message.table_id, None)
            if call:
                self._defaults[message.table_id] = call
            return
        if message.idle_timeout_ns:
            raise schema.refusal("idle timeouts are not supported", "UNIMPLEMENTED")
        counted, metered = message.HasField("counter_data"), message.HasField("meter_config")
        if counted:
            _require(table, "with_counters")
        if metered:
            _require(table, "direct_meters")
        meter = _meter(message.meter_config) if metered else None
        entry = self.catalog.key(message) if kind == "delete" else self.catalog.entry(message)
        old = self._find(table, message) if self._cookies and kind != "insert" else None
        self.switch.apply(Update(kind, entry))
        if old:
            self._cookies.pop(old, None)
        cookie = message.metadata, message.controller_metadata
        if kind != "delete" and (counted or meter or any(cookie)):
            rule = self._find(table, message)
            if any(cookie):
                self._cookies[rule] = cookie
            if counted:
                table.counters[rule] = _cell(message.counter_data)
            if meter:
                table.meters[rule] = meter

    def _read_entries(self, pattern: p4r.TableEntry) -> Iterator[p4r.TableEntry]:
        for number, schema in self.catalog.tables.chosen(pattern.table_id):
            table = self._state.table(schema)
            if pattern.is_default_action:
                message = p4r.TableEntry(table_id=number, is_default_action=True)
                if call := self._defaults.get(number) or schema.default_call:
                    message.action.action.CopyFrom(self.catalog.call_message(call))
                yield message
                continue
            for rule in self._matching(table, pattern):
                message = self.catalog.entry_message(schema, rule.entry)
                message.metadata, message.controller_metadata = self._cookies.get(rule, (b"", 0))
                if pattern.HasField("counter_data") and schema.counts:
                    message.counter_data.CopyFrom(_counter_data(table.counters.get(rule)))
                if pattern.HasField("meter_config") and (config := _meter_config(table.meters.get(rule))):
                    message.meter_config.CopyFrom(config)
                yield message

    def _find(self, table: Table, message: p4r.TableEntry) -> Rule:
        return table.find(table.schema.prepare(self.catalog.key(message), key_only=True))

    def _matching(self, table: Table, pattern: p4r.TableEntry) -> list[Rule]:
        if not pattern.match:
            return [rule for rule in table if pattern.priority in (0, rule.entry.priority)]
        try:
            return [self._find(table, pattern)]
        except WriteError as error:
            if error.code != "NOT_FOUND":
                raise
            return []

    def _entries_with(
        self, pattern: p4r.TableEntry, resource: str
    ) -> Iterator[tuple[p4r.TableEntry, Table, Rule]]:
        """The entries that match a read, in tables that have a direct counter or meter (`resource`)."""
        for _, schema in self.catalog.tables.chosen(pattern.table_id):
            table = self._state.table(schema)
            if pattern.table_id:
                _require(table, resource)
            if schema.json.get(resource):
                for rule in self._matching(table, pattern):
                    yield self.catalog.key_message(schema, rule.entry), table, rule

    def _write_cell(self, entity: p4r.Entity) -> None:
        state = self._state
        if entity.HasField("counter_entry"):
            array = self._counters[entity.counter_entry.counter_id]
            for index in _indexes(array, entity.counter_entry):
                state.counters[array.number][index] = _cell(entity.counter_entry.data)
        elif entity.HasField("meter_entry"):
            array = self._meters[entity.meter_entry.meter_id]
            for index in _indexes(array, entity.meter_entry):
                if entity.meter_entry.HasField("config"):
                    state.meters[array.number][index] = _meter(entity.meter_entry.config)
                else:
                    state.meters[array.number].pop(index, None)
        else:
            counted = entity.HasField("direct_counter_entry")
            key = (entity.direct_counter_entry if counted else entity.direct_meter_entry).table_entry
            table = state.table(self.catalog.tables[key.table_id])
            _require(table, "with_counters" if counted else "direct_meters")
            rule = self._find(table, key)
            if counted:
                table.counters[rule] = _cell(entity.direct_counter_entry.data)
            elif entity.direct_meter_entry.HasField("config"):
                table.meters[rule] = _meter(entity.direct_meter_entry.config)
            else:
                table.meters.pop(rule, None)

    def _write_profile(self, kind: Kind, entity: p4r.Entity) -> None:
        member, group = entity.action_profile_member, entity.action_profile_group
        is_member = entity.HasField("action_profile_member")
        profile = self._profiles[(member if is_member else group).action_profile_id]
        what, number = (MEMBER, member.member_id) if is_member else (GROUP, group.group_id)
        if kind != "insert":
            profile.require(what, number)
        elif number in (profile.members if is_member else profile.groups):
            raise WriteError("ALREADY_EXISTS", f"{profile.name}: {what[1:]} {number} exists")
        if kind == "delete":
            profile.remove(what, number)
        elif is_member:
            profile.set_member(number, self.catalog.call(member.action))
        elif any(each.weight > 1 or each.watch_port for each in group.members):
            raise WriteError("UNIMPLEMENTED", "weights and watch ports are not supported")
        else:
            profile.set_group(number, [each.member_id for each in group.members])

    def _read_profiles(self, pattern: p4r.Entity) -> Iterator[p4r.Entity]:
        if pattern.HasField("action_profile_member"):
            for owner, profile in self._profiles.chosen(pattern.action_profile_member.action_profile_id):
                for number, call in profile.members.items():
                    if pattern.action_profile_member.member_id in (0, number):
                        action = self.catalog.call_message(call)
                        member = p4r.ActionProfileMember(
                            action_profile_id=owner, member_id=number, action=action
                        )
                        yield p4r.Entity(action_profile_member=member)
            return
        for owner, profile in self._profiles.chosen(pattern.action_profile_group.action_profile_id):
            for number, members in profile.groups.items():
                if pattern.action_profile_group.group_id in (0, number):
                    group = p4r.ActionProfileGroup(action_profile_id=owner, group_id=number)
                    for each in members:
                        group.members.add(member_id=each, weight=1)
                    yield p4r.Entity(action_profile_group=group)


def _not_served(which: str | None) -> WriteError:
    if which is None:
        return WriteError("INVALID_ARGUMENT", "the entity is empty")
    return WriteError("UNIMPLEMENTED", f"{which} is not supported")


def _require(table: Table, resource: str) -> None:
    if not table.schema.json.get(resource):
        raise table.schema.refusal(
            f"it has no direct {'counter' if resource == 'with_counters' else 'meter'}"
        )


def _indexes(array: Array, message: p4r.CounterEntry | p4r.MeterEntry) -> range:
    if not message.HasField("index"):
        return range(array.size)
    index = message.index.index
    if not 0 <= index < array.size:
        code = "INVALID_ARGUMENT" if index < 0 else "OUT_OF_RANGE"
        raise WriteError(code, f"{array.name} has {array.size} cells, and none numbered {index}")
    return range(index, index + 1)


def _cell(data: p4r.CounterData) -> list[int]:
    return [data.packet_count, data.byte_count]


def _counter_data(cell: list[int] | None) -> p4r.CounterData:
    return p4r.CounterData(packet_count=cell[0], byte_count=cell[1]) if cell else p4r.CounterData()


def _meter(config: p4r.MeterConfig) -> Meter:
    rates = Rates(config.cir, config.cburst, config.pir, config.pburst)
    if min(rates) < 0 or rates.peak < rates.committed:
        raise WriteError(
            "INVALID_ARGUMENT", "a meter needs rates and bursts of 0 or more, and a PIR of at least its CIR"
        )
    return Meter(rates)


def _meter_config(meter: Meter | None) -> p4r.MeterConfig | None:
    if meter is None:
        return None
    cir, cburst, pir, pburst = meter.rates
    return p4r.MeterConfig(cir=cir, cburst=cburst, pir=pir, pburst=pburst)
