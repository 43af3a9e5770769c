"""Stands in for the `ray` command, and adds what several nodes need to share one machine."""

import os
import sys

from ray._private import ray_constants, services
from ray.scripts.scripts import main

if sys.argv[1] == "start":
    address = os.environ["NODE_IP"]
    # The loopback guard forbids joining a cluster. It stays on for the node's other processes, and
    # here a fixed answer takes its place, so that Ray never looks for a route out.
    ray_constants.ENABLE_RAY_CLUSTER = True
    services.node_ip_address_from_perspective = lambda *_: address
    sys.argv += ["--min-worker-port=0", "--max-worker-port=0", "--object-store-memory=100000000"]
    sys.argv += os.environ["NODE_FLAGS"].split()
main()
