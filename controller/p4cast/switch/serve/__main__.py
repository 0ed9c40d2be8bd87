"""Starts the served switch."""

import gc
import logging
import sys
from pathlib import Path

from p4cast.errors import InputError, P4castError
from p4cast.switch.serve.options import LOG_LEVELS, parse_options


def main() -> int:
    options = parse_options(sys.argv[1:])
    logging.basicConfig(
        level=LOG_LEVELS[options.log_level], format="[%(asctime)s] [%(levelname)s] %(message)s"
    )
    # These load after the options are read, so that --help and a wrong option answer at once.
    from p4cast.switch import Pipeline
    from p4cast.switch.serve.dataplane import DataPlane
    from p4cast.switch.serve.groups import Capacity
    from p4cast.switch.serve.interfaces import Interface
    from p4cast.switch.serve.service import serve_p4runtime
    from p4cast.switch.serve.thrift import serve_thrift

    try:
        plane = DataPlane({port: Interface(name) for port, name in options.interface}, options.cpu_port)
        if options.program:
            try:
                pipeline = Pipeline.from_json(Path(options.program).read_text(encoding="utf-8"), clocked=True)
            except (OSError, UnicodeError, InputError) as error:
                raise InputError(f"{options.program}: {getattr(error, 'strerror', error)}") from None
            plane.switch = plane.new_switch(pipeline)
        serve_thrift(plane, options.thrift_port)
        capacity = Capacity(options.max_mc_groups, min(options.max_l1_entries, options.max_l2_entries))
        server = serve_p4runtime(plane, options.device_id, options.grpc_server_addr, capacity)
    except P4castError as error:
        print(error, file=sys.stderr)
        return error.exit_status
    logging.info("P4Runtime is on %s and Thrift on port %d", options.grpc_server_addr, options.thrift_port)
    gc.freeze()
    try:
        plane.run()
    except KeyboardInterrupt:
        server.stop(0).wait()
    return 0


if __name__ == "__main__":
    sys.exit(main())
