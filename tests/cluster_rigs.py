"""A small cluster on one machine: network namespaces with no way out, and a Slurm inside one."""

import os
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from .jobs import wait_until

# What mpiexec runs in place of ssh. Each "machine" has its own name, /dev/shm and TMPDIR.
REMOTE_SHELL = """#!/bin/sh
while case $1 in -*) true ;; *) false ;; esac; do shift; done
host=$1; shift
exec ip netns exec "$host" unshare --uts --ipc --mount sh -c \
  'hostname "$0" && mount -t tmpfs none /dev/shm && mount -t tmpfs none "$TMPDIR" && eval "$*"' \
  "$host" "$@"
"""

SLURM_CONF = """ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
TmpFS={home}
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=16 RealMemory=32000
PartitionName=all Nodes=ALL Default=YES DefMemPerCPU=500 State=UP
"""


def ip(line):
    subprocess.run(["ip", *line.split()], check=True)


def inside(namespace):
    return ["nsenter", f"--net=/run/netns/{namespace}"]


@contextmanager
def namespace(role):
    """On leaving, whatever still runs in it is ended."""
    name = f"greedyml{os.getpid()}{role}"
    ip(f"netns add {name}")
    try:
        ip(f"-n {name} link set lo up")
        yield name
    finally:
        for pid in subprocess.check_output(["ip", "netns", "pids", name]).split():
            with suppress(psutil.Error):
                psutil.Process(int(pid)).kill()
        ip(f"netns delete {name}")


@contextmanager
def network(n_hosts):
    """(the login machine, the hosts), all on one bridge. The login machine is 10.77.0.1."""
    with ExitStack() as stack:
        login = stack.enter_context(namespace("login"))
        ip(f"-n {login} link add eth0 type bridge")
        hosts = [stack.enter_context(namespace(f"host{i}")) for i in range(n_hosts)]
        for i, host in enumerate(hosts):
            ip(f"-n {login} link add port{i} type veth peer name eth0 netns {host}")
            ip(f"-n {login} link set port{i} master eth0 up")
        for i, machine in enumerate([login, *hosts], 1):
            ip(f"-n {machine} address add 10.77.0.{i}/24 dev eth0")
            ip(f"-n {machine} link set eth0 up")
        yield login, hosts


@contextmanager
def slurm():
    """What to put before a command so that it runs on a one-node Slurm."""
    with tempfile.TemporaryDirectory(prefix="slurm") as directory, namespace("slurm") as node:
        home = Path(directory)
        (home / "spool").mkdir()
        # With 127.0.0.1 alone, the resolver may take IPv4 for unconfigured.
        ip(f"-n {node} address add 127.0.0.2/8 dev lo")
        host = os.uname().nodename.split(".")[0]
        (home / "slurm.conf").write_text(SLURM_CONF.format(home=home, host=host))
        (home / "munge.key").touch(0o600)
        (home / "munge.key").write_bytes(os.urandom(128))
        prefix = [*inside(node), "env", f"SLURM_CONF={home}/slurm.conf"]
        files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed", "log")]
        daemons = []

        def start(*command):
            with open(home / "daemons.log", "a") as log:
                daemons.append(subprocess.Popen([*prefix, *command], stdout=log, stderr=log))

        def is_idle():
            alive = all(daemon.poll() is None for daemon in daemons)
            assert alive, (home / "daemons.log").read_text()
            return b"idle" in subprocess.run([*prefix, "sinfo"], capture_output=True).stdout

        try:
            start("munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files)
            wait_until((home / "munge.socket").exists)
            start("slurmctld", "-D")
            start("slurmd", "-D")
            wait_until(is_idle)
            yield prefix
        finally:
            for daemon in daemons:
                daemon.kill()
                daemon.wait()
