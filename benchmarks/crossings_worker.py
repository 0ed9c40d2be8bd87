"""Times runs on `virtual` with whichever p4cast is on the path, so it uses only what every version has.

Each line of its input is a scenario as JSON. It answers with the link crossings and the CPU seconds.
"""

import json
import sys
import time
from pathlib import Path

import p4cast


def main(expected_folder: str) -> None:
    if not Path(p4cast.__file__).resolve().is_relative_to(Path(expected_folder).resolve()):
        sys.exit(f"p4cast came from {p4cast.__file__}, and not from {expected_folder}")
    for line in sys.stdin:
        scenario = p4cast.load(json.loads(line))
        began = time.process_time()
        result = p4cast.run(scenario, engine="virtual")
        seconds = time.process_time() - began
        if not result.ok:
            sys.exit(f"the run failed: {result.problems()[0]}")
        data = sum(link.packets for send in result.sends for link in send.links.values())
        print(data + result.control.messages + result.control.periodic.messages, seconds, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
