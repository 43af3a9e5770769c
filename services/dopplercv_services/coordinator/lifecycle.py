"""The order in which the coordinator takes, and gives back, its port, its state and Ray."""

import asyncio
import logging
import os
import signal
import socket
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from dopplercv_core.computing.cores import available_cores
from dopplercv_core.errors import InputError
from dopplercv_protos.transport import split_address
from dopplercv_services import rayhost
from dopplercv_services.coordinator.config import Config
from dopplercv_services.coordinator.monitoring import Monitor
from dopplercv_services.coordinator.store.jobs import Store
from dopplercv_services.scratch import scratch_folder

log = logging.getLogger(__name__)


def run(config: Config) -> None:
    """Serve until told to stop. If Ray dies, exit with status 1 for a supervisor to restart."""
    rayhost.require_ray()
    with ExitStack() as stack:
        # Ray takes seconds to start, and must come before gRPC. A taken port is refused first.
        reservation = stack.enter_context(_reserve(config.listen))
        state = config.state or stack.enter_context(scratch_folder(Path(tempfile.gettempdir())))
        store = stack.enter_context(closing(Store(state)))
        monitor = stack.enter_context(closing(Monitor(config.metrics)))
        record = state.resolve() / "ray.json"
        scratch = stack.enter_context(scratch_folder(rayhost.short_temp()))
        stack.callback(rayhost.disconnect, record, gently=True)
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        rayhost.connect(config.ray, config.workers or available_cores(), record, scratch)

        from dopplercv_services.coordinator.server import serve  # It imports Ray.

        reservation.close()
        loop = asyncio.new_event_loop()
        if loop.run_until_complete(serve(config, store, monitor)) is not None:
            rayhost.disconnect(record, gently=False)
            os._exit(1)  # Ray's exit handlers would wait for it to come back.
    log.info("stopped")


def _reserve(address: str) -> socket.socket:
    host, port = split_address(address)
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise InputError(f"cannot listen on {address}: {cause}") from None
