"""tshark, as an independent reader of our frames."""

import struct
import subprocess

import pytest

needs_tshark = pytest.mark.tools("tshark")


def decode(frames, *fields, options=()):
    """For each frame, these fields as tshark prints them. `_ws.malformed` is empty for a good frame."""
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
    capture += b"".join(struct.pack("<IIII", 0, 0, len(frame), len(frame)) + frame for frame in frames)
    command = [
        "tshark",
        "-n",
        "-r",
        "-",
        "-o",
        "ip.check_checksum:TRUE",
        "-o",
        "udp.check_checksum:TRUE",
        *options,
    ]
    command += ["-T", "fields", *(part for field in fields for part in ("-e", field))]
    printed = subprocess.run(
        command, input=capture, capture_output=True, check=True, timeout=120
    ).stdout.decode()
    return [dict(zip(fields, line.split("\t"), strict=True)) for line in printed.splitlines()]
