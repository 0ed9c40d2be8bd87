"""The flow cache: from the bytes that the program read of a frame to what it did, as in Open vSwitch.

A flow's first packet runs a variant of the program that records its way. Later packets with the same port,
length and headers are answered from that. A write drops only the flows that looked up what it changed.
"""

import os
from collections.abc import Callable

from p4cast.errors import InputError
from p4cast.switch.recording import Output, Replay
from p4cast.switch.replay import FIELD_SIZE, Head, KeyOf, Offsets, key_function, way_of
from p4cast.switch.state import State

SIZE_VARIABLE = "P4CAST_FLOW_CACHE"
FLOWS_PER_SWITCH, FLOWS_PER_NETWORK = 4096, 100_000
MAX_MASKS = 4  # for one frame length; each costs a look-up
MAX_STEPS = 2000  # a packet that loops for longer is not worth its code
_MAX_HEADS = 4096
_PAUSE = 8  # a full cache lets so many times its size in packets miss before it starts again

# A bucket's credit. A miss earns 1, so about one packet in a hundred is recorded where none ever hits.
RECORDING_COST, _HIT_CREDIT, _MAX_CREDIT = 96, 48, 16_384

Run = Callable[[int, bytes, int], Output]


def flows_per_switch(switches: int = 1) -> int:
    """The size of each switch's cache in a network of so many. It is 0 if the user turned the cache off."""
    text = os.environ.get(SIZE_VARIABLE, "").strip()
    if not text:
        return min(FLOWS_PER_SWITCH, FLOWS_PER_NETWORK // max(switches, 1))
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise InputError(f'{SIZE_VARIABLE}: "{text}" is not a number of flows; 0 turns the cache off')
    return int(text)


def _never(frame: bytes) -> None:
    """The replay of a flow whose outcome may change from one packet to the next."""


class _Bucket:
    """The flows of one frame length.

    Recording pays only for flows that last, and many control messages never come twice. So a bucket earns
    credit with each hit and spends it on recordings. Without credit it records only now and then.
    """

    __slots__ = ("credit", "examples", "masks")

    def __init__(self) -> None:
        self.credit = -RECORDING_COST
        self.masks: list[tuple[KeyOf, dict[object, Replay]]] = []  # the flows, by which bytes are their key
        self.examples: dict[object, bytes] = {}  # a recorded head, by all but its carried fields

    def replays(self, key_of: KeyOf) -> dict[object, Replay]:
        for each, replays in self.masks:
            if each is key_of:
                return replays
        replays = {}
        self.masks.insert(0, (key_of, replays))  # the newest is the likeliest, as it leaves out the most
        del self.masks[MAX_MASKS:]
        return replays


class FlowCache:
    """`run` is the program, and `record` its recording variant. Both use `state`.

    `varying` has the carried fields that were seen to differ within a flow. The switches of a pipeline share
    it, so that only one of them has to find that out.
    """

    def __init__(self, state: State, run: Run, record: Run, size: int, varying: dict[Head, Offsets]) -> None:
        self._state, self._run, self._record, self._size = state, run, record, size
        self._buckets: dict[int, _Bucket] = {}
        self._room = size  # for further recordings and buckets; below 0 while the cache pauses
        self._varying = varying

    def __len__(self) -> int:
        return sum(len(replays) for bucket in self._buckets.values() for _, replays in bucket.masks)

    def process(self, port: int, frame: bytes, now_us: int = 0) -> Output:
        if type(frame) is not bytes:
            frame = bytes(frame)
        bucket = self._buckets.get(len(frame))
        if bucket is not None:
            for key_of, replays in bucket.masks:
                replay = replays.get((port, key_of(frame)))
                if replay is not None:
                    output = replay(frame)
                    if output is not None:
                        bucket.credit += _HIT_CREDIT
                        return output
                    return self._run(port, frame, now_us)
            if bucket.credit < 0:
                bucket.credit += 1
                return self._run(port, frame, now_us)
        if self._room <= 0 and not self._make_room():
            return self._run(port, frame, now_us)
        self._room -= 1
        if len(frame) not in self._buckets:
            self._buckets[len(frame)] = _Bucket()
        bucket = self._buckets[len(frame)]
        if bucket.credit < 0:
            return self._run(port, frame, now_us)
        return self._add_flow(bucket, port, frame, now_us)

    def _add_flow(self, bucket: _Bucket, port: int, frame: bytes, now_us: int) -> Output:
        bucket.credit = min(bucket.credit, _MAX_CREDIT)

        recording = self._state.recording
        flow = recording.begin()
        output = self._record(port, frame, now_us)
        if flow.is_dropped or len(recording.steps) > MAX_STEPS:
            bucket.credit -= RECORDING_COST
            return output

        way = way_of(tuple(recording.steps))
        bucket.credit -= RECORDING_COST // way.passes  # a hit saves more where the program runs several times
        varying = self._learn(bucket, frame, way.head) if way.head.carried else ()
        replay: Replay = _never
        if recording.is_repeatable:
            replay = way.replay(varying, frame, output, recording)
        key_of = key_function(way.head.size, varying)
        flow.replays, flow.key = bucket.replays(key_of), (port, key_of(frame))
        flow.replays[flow.key] = replay
        return output

    def _make_room(self) -> bool:
        """Empty the cache, unless it is full of flows that may still be in use.

        With more flows than fit, emptying it at once would record each packet and replay none.
        """
        is_mostly_dropped = self._room == 0 and len(self) < self._size // 2
        if not is_mostly_dropped and self._room > -_PAUSE * self._size:
            self._room -= 1
            return False
        self._buckets.clear()
        self._state.forget_readers()
        self._room = self._size
        return True

    def _learn(self, bucket: _Bucket, frame: bytes, head: Head) -> Offsets:
        """The carried fields to leave out of the key. A field that has never differed is cheaper in it."""
        varying = self._varying.get(head, ())
        read = frame[: head.size]
        example = bucket.examples.setdefault(key_function(*head)(frame), read)
        if example != read:
            if len(self._varying) >= _MAX_HEADS:
                self._varying.clear()
            varying = self._varying[head] = tuple(
                at
                for at in head.carried
                if at in varying or read[at : at + FIELD_SIZE] != example[at : at + FIELD_SIZE]
            )
        return varying
