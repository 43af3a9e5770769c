"""The commands, variables, secrets and probes of the containers, each run on a host of its own."""

import base64
import socket
import subprocess
from pathlib import Path

import pytest

import dopplercv as dcv
from deploy.hosts import SECRETS, Lab, isolated, sh
from deploy.shipped import Manifests, load
from support.certificates import SERVICE
from support.results import assert_same

pytestmark = pytest.mark.cluster


def assert_serves(port, secrets):
    trail, settings = dcv.simulate(spectra=12, points=31, noise=0.1), {"size": 16, "folds": 3}
    address, authority = f"{SERVICE}:{port}", secrets / "tls.crt"
    with dcv.Client(address, token=(secrets / "token").read_text(), ca_file=authority) as client:
        found = client.submit(trail, **settings).result(timeout=120)
    assert_same(found, dcv.reconstruct(trail, **settings))
    with (
        dcv.Client(address, token="mistyped", ca_file=authority) as client,
        pytest.raises(dcv.ServiceError, match="token"),
    ):
        list(client.jobs())


def secret(manifests, name):
    data = manifests.one("Secret", name)["data"]
    return {key: base64.b64decode(value).decode() for key, value in data.items()}


def start_ray_pod(lab, manifests, role):
    """Start what KubeRay makes of a group, though with one CPU for a worker."""
    container, head = manifests.container(role), "dopplercv-head-svc"
    assert container.keys().isdisjoint({"command", "args", "env"})
    assert head == f"{manifests.one('RayCluster')['metadata']['name']}-head-svc"
    own = {"head": {"head": None, "no-monitor": None}, "worker": {"address": f"{head}:6379"}}[role]
    flags = {**own, "num-cpus": 1, "block": None, **manifests.groups[role]["rayStartParams"]}
    words = [f"--{key}" if value is None else f"--{key}={value}" for key, value in flags.items()]
    token = secret(manifests, manifests.ray["authOptions"]["secretName"])["auth_token"]
    host = lab.host(head if role == "head" else role)
    return host.start(["ray", "start", *words], RAY_AUTH_TOKEN=token)


def start_coordinator_pod(lab, manifests):
    container = manifests.container("coordinator")
    volumes = {x["name"]: x for x in manifests.pods["coordinator"]["spec"]["volumes"]}
    sh(f"rm {SECRETS}/*")
    for mount in container["volumeMounts"]:
        if source := volumes[mount["name"]].get("secret"):
            (folder := Path(mount["mountPath"])).mkdir()
            for name, content in secret(manifests, source["secretName"]).items():
                (folder / name).write_text(content)
    sources = {one["name"]: one["valueFrom"]["secretKeyRef"] for one in container["env"]}
    variables = {name: secret(manifests, x["name"])[x["key"]] for name, x in sources.items()}
    command = container["command"] + container["args"]
    return lab.host(SERVICE).start(command, "Listening on", **variables)


def port_number(container, port):
    return {x["name"]: x["containerPort"] for x in container.get("ports", [])}.get(port, port)


def probes_pass(host, container):
    def passes(probe):
        if "tcpSocket" in probe:
            port = port_number(container, probe["tcpSocket"]["port"])
            with socket.socket() as attempt:
                return attempt.connect_ex((host.address, port)) == 0
        port, path = port_number(container, probe["httpGet"]["port"]), probe["httpGet"]["path"]
        return host.get(path, port) == (200, "")  # Any path but those of health gives the metrics.

    return all(passes(probe) for key, probe in container.items() if key.endswith("Probe"))


@isolated
def test_the_kubernetes_pods_wait_for_a_node_serve_a_job_and_drain(tmp_path, trail, caplog):
    manifests = Manifests(tmp_path)
    container, secrets = manifests.container("coordinator"), manifests.secrets
    (port,) = (
        port_number(container, x["targetPort"]) for x in manifests.one("Service")["spec"]["ports"]
    )
    with Lab(tmp_path) as lab:
        head = start_ray_pod(lab, manifests, "head")
        head.wait_for(lambda: probes_pass(head, manifests.container("head")))
        coordinator = start_coordinator_pod(lab, manifests)

        token, authority = (secrets / "token").read_text(), secrets / "tls.crt"
        with dcv.Client(f"{SERVICE}:{port}", token=token, ca_file=authority) as client:
            job = client.submit(trail, size=8, lam=1)
            assert any("no node with CPUs" in status.notice for status in job.watch(120))
            assert coordinator.get("/healthz") == (503, "short of workers")
            assert "dopplercv_short_of_workers 1" in coordinator.get("/metrics")[1]
            assert probes_pass(coordinator, container)
            with pytest.raises(TimeoutError):
                job.result(timeout=1)
            assert caplog.text.count("short of workers") == 1
            worker = start_ray_pod(lab, manifests, "worker")
            job.result(timeout=120)
        worker.wait_for(lambda: probes_pass(worker, manifests.container("worker")))
        assert coordinator.get("/healthz") == (200, "")

        assert_serves(port, secrets)
        assert worker.processes("ray::Worker")
        assert not head.processes("ray::Aggregator") + coordinator.processes("ray::Aggregator")
        assert coordinator.terminate() == 0
        (state,) = (x["mountPath"] for x in container["volumeMounts"] if x["name"] == "state")
        assert Path(state, "jobs.sqlite").exists()


@isolated
def test_the_compose_services_serve_a_job(tmp_path):
    services = load("compose.yaml")["services"]

    def start(host, *said):
        service = services[host.name]
        assert {path.name for path in SECRETS.iterdir()} >= set(service["secrets"])
        return host.start(service["command"], *said, **service["environment"])

    def is_healthy(host):
        _, *check = services[host.name]["healthcheck"]["test"]
        return subprocess.run(host.enter(*check), env=host.environment).returncode == 0

    with Lab(tmp_path) as lab:
        head = start(lab.host("head"))
        start(lab.host("worker"))
        coordinator = start(lab.host("coordinator", ("ray", "clients")), "Listening on")
        lab.resolve(SERVICE, coordinator.address)
        (published,) = services["coordinator"]["ports"]
        assert_serves(int(published.rpartition(":")[2]), SECRETS)
        assert is_healthy(head)
        assert is_healthy(coordinator)
