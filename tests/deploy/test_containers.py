"""The commands, variables, secrets and probes of the containers, run as local processes."""

import base64
import subprocess
import urllib.request
from pathlib import Path

import pytest

import dopplercv as dcv
from deploy.sandbox import HEAD, Machines, isolated, listening
from deploy.shipped import Manifests, image_environment, load, write_secrets
from support.results import assert_same


def relocated(words, root, head):
    """Move the mounted paths under `root`, and resolve the head's name."""
    return [
        word.replace("/run/secrets", f"{root}/run/secrets")
        .replace("/var/lib", f"{root}/var/lib")
        .replace(f"{head}:", f"{HEAD}:")
        for word in words
    ]


def assert_serves(port, secrets):
    trail, settings = dcv.simulate(spectra=12, points=31, noise=0.1), {"size": 16, "folds": 3}
    address, authority = f"127.0.0.1:{port}", secrets / "tls.crt"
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


def start_ray_pod(machines, manifests, role):
    """Start what KubeRay makes of a group."""
    container = manifests.container(role)
    assert container.keys().isdisjoint({"command", "args", "env"})
    own = {"head": {"no-monitor": None}, "worker": {"address": f"{HEAD}:6379"}}[role]
    cpus = container["resources"]["limits"]["cpu"]
    flags = {**own, "num-cpus": cpus, "block": None, **manifests.groups[role]["rayStartParams"]}
    words = [f"--{key}" if value is None else f"--{key}={value}" for key, value in flags.items()]
    token = secret(manifests, manifests.ray["authOptions"]["secretName"])["auth_token"]
    return machines.start(
        ["ray", "start", *["--head"] * (role == "head"), *words],
        {**image_environment(), "RAY_AUTH_TOKEN": token},
        flags="--num-cpus=1" * (role == "worker"),
    )


def start_coordinator_pod(machines, manifests, root):
    container = manifests.container("coordinator")
    volumes = {x["name"]: x for x in manifests.pods["coordinator"]["spec"]["volumes"]}
    for mount in container["volumeMounts"]:
        folder = Path(f"{root}{mount['mountPath']}")
        folder.mkdir(parents=True)
        if source := volumes[mount["name"]].get("secret"):
            for name, content in secret(manifests, source["secretName"]).items():
                (folder / name).write_text(content)
    environment = image_environment()
    for variable in container["env"]:
        source = variable["valueFrom"]["secretKeyRef"]
        environment[variable["name"]] = secret(manifests, source["name"])[source["key"]]
    head = f"{manifests.one('RayCluster')['metadata']['name']}-head-svc"
    command = relocated(container["command"] + container["args"], root, head)
    return machines.start(command, environment)


def port_number(container, port):
    return {x["name"]: x["containerPort"] for x in container.get("ports", [])}.get(port, port)


def probes_pass(node, container):
    def passes(probe):
        if "tcpSocket" in probe:
            return listening(node.address, port_number(container, probe["tcpSocket"]["port"]))
        port, path = port_number(container, probe["httpGet"]["port"]), probe["httpGet"]["path"]
        try:
            with urllib.request.urlopen(f"http://{node.address}:{port}{path}", timeout=30) as page:
                return page.read() == b""  # Any path but that of health gives the metrics.
        except OSError:
            return False

    return all(passes(probe) for key, probe in container.items() if key.endswith("Probe"))


@isolated
def test_the_kubernetes_pods_serve_a_job_and_drain(tmp_path):
    manifests, root = Manifests(tmp_path), tmp_path / "root"
    with Machines(tmp_path) as machines:
        head = start_ray_pod(machines, manifests, "head")
        head.wait_for(lambda: probes_pass(head, manifests.container("head")))
        worker = start_ray_pod(machines, manifests, "worker")
        coordinator = start_coordinator_pod(machines, manifests, root)
        container = manifests.container("coordinator")
        worker.wait_for(lambda: probes_pass(worker, manifests.container("worker")))
        coordinator.wait_for(lambda: probes_pass(coordinator, container))

        (port,) = manifests.one("Service")["spec"]["ports"]
        assert_serves(port_number(container, port["targetPort"]), manifests.secrets)
        assert worker.processes("ray::Worker")
        assert not head.processes("ray::Aggregator") + coordinator.processes("ray::Aggregator")
        assert coordinator.terminate() == 0
        (state,) = (x["mountPath"] for x in container["volumeMounts"] if x["name"] == "state")
        assert Path(f"{root}{state}/jobs.sqlite").exists()


@isolated
def test_the_compose_services_serve_a_job(tmp_path):
    compose, secrets = load("compose.yaml"), write_secrets(tmp_path / "secrets")

    def start(name):
        service, root = compose["services"][name], tmp_path / name
        (root / "run/secrets").mkdir(parents=True)
        for key in service["secrets"]:
            (root / "run/secrets" / key).symlink_to(tmp_path / compose["secrets"][key]["file"])
        values = relocated(service["environment"].values(), root, "head")
        own = dict(zip(service["environment"], values, strict=True))
        return machines.start(
            relocated(service["command"], root, "head"), image_environment() | own
        )

    def healthy(node, name):
        _, *check = relocated(compose["services"][name]["healthcheck"]["test"], tmp_path, "head")
        return subprocess.run(check, env=node.environment).returncode == 0

    with Machines(tmp_path) as machines:
        head = start("head")
        start("worker")
        coordinator = start("coordinator")
        (published,) = compose["services"]["coordinator"]["ports"]
        port = int(published.rpartition(":")[2])
        coordinator.wait_for(lambda: "Listening on" in coordinator.log.read_text())
        assert_serves(port, secrets)
        assert healthy(head, "head")
        assert healthy(coordinator, "coordinator")
