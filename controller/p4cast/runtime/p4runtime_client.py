"""A P4Runtime client of one switch, built on finsy's gRPC stubs.

finsy's own Switch class is not used, because it restarts its tasks whenever the primary controller changes,
and times out after ten seconds. This client holds its writes and packets until it is primary again, and waits
as long as a busy machine needs.
"""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Literal

import grpc
from finsy.p4client import P4RpcStatus
from finsy.proto import U128, p4r, p4r_grpc, rpc_code

from p4cast.runtime.entities import Entry, Replication, Update, WriteError
from p4cast.runtime.p4runtime_codec import Codec

DEVICE_ID = 1  # p4runtime-shell's default; one id is enough, as every switch has its own server
_BATCH = 500  # updates per write: a refusal has a status for each, and must fit in gRPC's trailers
_RETRY_AS: dict[tuple[str, str], Literal["insert", "modify"]] = {
    ("insert", "ALREADY_EXISTS"): "modify",
    ("modify", "NOT_FOUND"): "insert",
}
_CHANNEL_OPTIONS = (
    ("grpc.enable_http_proxy", 0),
    ("grpc.max_metadata_size", 1 << 20),
    ("grpc.max_receive_message_length", -1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 200),
)


class Config:
    """A P4 program in P4Runtime's form. All switches share one, and so share its cache of encoded updates."""

    def __init__(self, p4info: str, device_config: bytes) -> None:
        self.codec = Codec.from_text(p4info)
        self.message = p4r.ForwardingPipelineConfig(p4info=self.codec.p4info, p4_device_config=device_config)
        self.encode_update = lru_cache(maxsize=16384)(self.codec.encode_update)
        self.out_port = self.codec.port_metadata("packet_out")
        self.in_port = self.codec.port_metadata("packet_in")


class Client:
    """Requests run in the order of the calls. A refused update raises WriteError, and a lost connection
    raises grpc.RpcError.
    """

    def __init__(self, address: str, config: Config, on_packet: Callable[[int, bytes], None]) -> None:
        self.election_id = 1  # the lowest valid id, so that any other client can take over
        self.has_visitor = False  # another client is primary
        self._had_visitor = False  # another client was primary once, and may have changed the tables
        self._address, self._config, self._on_packet = address, config, on_packet
        self._codec = config.codec
        self._channel = grpc.aio.insecure_channel(f"ipv4:{address}", _CHANNEL_OPTIONS)
        self._stub = p4r_grpc.P4RuntimeStub(self._channel)
        self._primary = asyncio.Event()
        self._request_lock = asyncio.Lock()
        self._outbox: asyncio.Queue[p4r.StreamMessageRequest] = asyncio.Queue()

    async def serve(self) -> None:
        """Ask to be the primary controller, then carry packet-ins and packet-outs until the switch
        disconnects.
        """
        stream = self._stub.StreamChannel(wait_for_ready=True)
        await stream.write(self._arbitration_request())
        writing = asyncio.Lock()
        sender = asyncio.create_task(self._send_packets(stream, writing))
        try:
            while (message := await stream.read()) is not grpc.aio.EOF:
                if message.HasField("packet"):
                    self._on_packet_in(message.packet)
                elif message.HasField("arbitration") and self._handle_arbitration(message.arbitration):
                    async with writing:
                        await stream.write(self._arbitration_request())
        finally:
            sender.cancel()
            await asyncio.gather(sender, return_exceptions=True)

    async def close(self) -> None:
        await self._channel.close()

    def packet_out(self, port: int, frame: bytes) -> None:
        message = p4r.StreamMessageRequest()
        message.packet.payload = frame
        field = self._config.out_port
        message.packet.metadata.add(metadata_id=field.id, value=field.pack(port))
        self._outbox.put_nowait(message)

    async def set_pipeline(self) -> None:
        async with self._request_lock:
            await self._primary.wait()
            request = p4r.SetForwardingPipelineConfigRequest(
                device_id=DEVICE_ID,
                election_id=U128.encode(self.election_id),
                action=p4r.SetForwardingPipelineConfigRequest.VERIFY_AND_COMMIT,
                config=self._config.message,
            )
            await self._stub.SetForwardingPipelineConfig(request)

    async def write(self, updates: Sequence[Update]) -> None:
        async with self._request_lock:
            for start in range(0, len(updates), _BATCH):
                await self._write(updates[start : start + _BATCH])

    async def read(self, tables: Iterable[str]) -> list[Entry]:
        async with self._request_lock:
            return await self._read_tables(tables)

    async def read_replication(self) -> list[Replication]:
        all_groups = p4r.Entity()
        all_groups.packet_replication_engine_entry.multicast_group_entry.SetInParent()
        async with self._request_lock:
            found = map(self._codec.decode, await self._read([all_groups]))
        return [group for group in found if isinstance(group, Replication)]

    async def read_counters(self) -> dict[str, int]:
        names = {counter.preamble.id: counter.preamble.name for counter in self._codec.p4info.counters}
        totals = Counter(dict.fromkeys(names.values(), 0))
        async with self._request_lock:
            for found in await self._read(
                [p4r.Entity(counter_entry=p4r.CounterEntry(counter_id=id_)) for id_ in names]
            ):
                totals[names[found.counter_entry.counter_id]] += found.counter_entry.data.packet_count
        return dict(totals)

    async def _send_packets(self, stream: grpc.aio.StreamStreamCall, writing: asyncio.Lock) -> None:
        while True:
            message = await self._outbox.get()
            await self._primary.wait()
            async with writing:
                await stream.write(message)

    def _on_packet_in(self, packet: p4r.PacketIn) -> None:
        for metadata in packet.metadata:
            if metadata.metadata_id == self._config.in_port.id:
                self._on_packet(int.from_bytes(metadata.value), packet.payload)

    def _arbitration_request(self) -> p4r.StreamMessageRequest:
        update = p4r.MasterArbitrationUpdate(device_id=DEVICE_ID, election_id=U128.encode(self.election_id))
        return p4r.StreamMessageRequest(arbitration=update)

    def _handle_arbitration(self, update: p4r.MasterArbitrationUpdate) -> bool:
        """Record whether this client is primary. Return True if it must ask to become primary again.

        When the primary leaves, BMv2 promotes the next client by itself. A switch that follows the
        specification waits for that client to send an election id as high as the old primary's.
        """
        self.has_visitor = update.status.code != rpc_code.OK
        if self.has_visitor:
            self._had_visitor = True
            self._primary.clear()
        else:
            self._primary.set()
        if update.status.code != rpc_code.NOT_FOUND:
            return False
        self.election_id = max(self.election_id, U128.decode(update.election_id))
        return True

    async def _write(self, updates: Sequence[Update], is_retry: bool = False) -> None:
        request = p4r.WriteRequest(device_id=DEVICE_ID)
        for update in updates:
            try:
                request.updates.append(self._config.encode_update(update))
            except WriteError as error:
                raise _refused(update, error.code, error.message) from None
        while True:
            await self._primary.wait()
            request.election_id.CopyFrom(U128.encode(self.election_id))
            try:
                await self._stub.Write(request)
                return
            except grpc.aio.AioRpcError as error:
                if error.code() == grpc.StatusCode.PERMISSION_DENIED:
                    await asyncio.sleep(0.01)  # another client is primary, and the switch has yet to tell us
                    continue
                faults = P4RpcStatus.from_rpc_error(error).details
                if not faults:
                    raise
            if self._had_visitor and not is_retry:
                refused = [(updates[place], fault.canonical_code.name) for place, fault in faults.items()]
                if retries := _corrected(refused):
                    await self._write(retries, is_retry=True)
                return
            place, fault = min(faults.items())
            raise await self._describe_refusal(updates[place], fault.canonical_code.name, fault.message)

    async def _describe_refusal(self, update: Update, code: str, message: str) -> WriteError:
        """The error for a refused update. BMv2 has no status for a full table, so its entries are counted."""
        if update.kind == "insert" and code in ("UNKNOWN", "RESOURCE_EXHAUSTED"):
            if isinstance(update.entity, Replication):
                return _refused(update, code, f"{message} (its replication tables may be full)")
            table = self._codec.table(update.entity.table)
            if len(await self._read_tables([table.name])) >= table.size:
                full = f'table "{table.name}" is full, at {table.size} entries'
                return _refused(update, "RESOURCE_EXHAUSTED", full)
        return _refused(update, code, f"{message} ({code})" if message else code)

    async def _read_tables(self, tables: Iterable[str]) -> list[Entry]:
        found = await self._read(
            [p4r.Entity(table_entry=p4r.TableEntry(table_id=self._codec.table(t).id)) for t in tables]
        )
        return [self._codec.decode_entry(entity.table_entry) for entity in found]

    async def _read(self, wanted: Sequence[p4r.Entity]) -> list[p4r.Entity]:
        if not wanted:
            return []
        replies = self._stub.Read(p4r.ReadRequest(device_id=DEVICE_ID, entities=wanted))
        return [entity async for reply in replies for entity in reply.entities]


def _corrected(refused: Iterable[tuple[Update, str]]) -> list[Update]:
    """The updates that give the intended result on tables that another client has changed."""
    return [
        update._replace(kind=_RETRY_AS.get((update.kind, code), update.kind))
        for update, code in refused
        if (update.kind, code) != ("delete", "NOT_FOUND")
    ]


def _refused(update: Update, code: str, why: str) -> WriteError:
    return WriteError(code, f"to {update.kind} {update.entity}: {why}")
