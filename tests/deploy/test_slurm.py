"""The two scripts for Slurm, on a real one whose nodes are hosts of the lab."""

import csv
import os
import re
import shutil
import subprocess

import pytest

from deploy.hosts import Lab, isolated, sh
from deploy.shipped import DEPLOY
from dopplercv.writing.textfiles import write_table

pytestmark = [
    pytest.mark.cluster,
    pytest.mark.skipif(
        os.geteuid() != 0 or not shutil.which("sbatch"), reason="needs slurm-wlm, and root"
    ),
]

CONFIGURATION = """ClusterName=lab
SlurmctldHost=control
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=/run/munge/socket
StateSaveLocation=/var/lib/state
SlurmdSpoolDir=/var/lib/spool-%n
SlurmdPidFile=/run/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=node[1-2] CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES
"""


def start_slurm(lab):
    """Return the environment of someone who is logged in."""
    (configuration := lab.folder / "slurm.conf").write_text(CONFIGURATION)
    (lab.folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    sh("""mkdir -m 755 /run/munge /var/lib/state; cd /run/munge; mungekey --keyfile key
        munged --force --key-file key --socket /run/munge/socket --log-file log --seed-file seed""")
    control, *nodes = map(lab.host, ("control", "node1", "node2"))
    control.start(["slurmctld", "-D"], "Running as primary", SLURM_CONF=str(configuration))
    for node in nodes:
        node.start(["slurmd", "-D"], "slurmd started", SLURM_CONF=str(configuration))
    return control.environment


@isolated
def test_a_job_array_and_an_allocation_each_make_the_whole_catalogue(tmp_path, trail):
    write_table(trail, tmp_path / "a.dat")
    rows = "".join(f"t{n},a.dat,{n}\n" for n in range(90))
    (tmp_path / "m.csv").write_text("name,input,seed\n" + rows)
    with Lab(tmp_path) as lab:
        environment = start_slurm(lab)

        def catalogue(script, *flags):
            survey = ["m.csv", "-o", script, "--size", "24", "--folds", "5"]
            command = ["sbatch", "--wait", "-o", "said", "--open-mode=append", *flags]
            command += [DEPLOY / f"slurm/{script}.sbatch", *survey]
            done = subprocess.run(lab.hosts[0].enter(*command), env=environment, cwd=tmp_path)
            assert done.returncode == 0, (tmp_path / "said").read_text()
            with (tmp_path / script / "summary.csv").open() as file:
                return list(csv.DictReader(file))

        shards = catalogue("shards", "--array=0-2")
        assert [row["status"] for row in shards] == ["done"] * 90
        assert (tmp_path / "said").read_text().count("30 done") == 3
        assert catalogue("service", "--nodes=2", "--cpus-per-task=1") == shards
        nodes = re.findall(r"(node\d) +\S+ +ready", (tmp_path / "said").read_text())
        assert sorted(nodes) == ["node1", "node2"]
