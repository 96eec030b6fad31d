"""Jobs on several nodes, which are network namespaces on a bridge. `make test-nodes` runs them.

The launcher and the bridge have a namespace too, so nothing touches the machine's own network.
"""

import json
import os
import secrets
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest
from member_files import Cf, write_reports
from support import TINY, command, hpcda, options, results, write_soundings

MISSING = [program for program in ("ip", "unshare", "mount") if not shutil.which(program)]

pytestmark = [
    pytest.mark.optional,
    pytest.mark.skipif(bool(MISSING), reason=f"there is no {', '.join(MISSING)}"),
    pytest.mark.skipif(os.geteuid() != 0, reason="network namespaces need root"),
]

NODES = ["node1", "node2", "node3"]
ADDRESSES = {host: f"192.0.2.{i}" for i, host in enumerate(["login", *NODES], 1)}  # RFC 5737

# In the place of ssh. The nodes share their files, as on a cluster, but not their memory.
REMOTE_SHELL = """#!/bin/sh
host=$1
shift
exec ip netns exec {prefix}-"$host" unshare --uts --ipc sh -ec "
    hostname $host
    mount --bind {folder}/hosts /etc/hosts
    mount -t tmpfs tmpfs /dev/shm
    $*"
"""
OVER_TCP = {
    "HYDRA_LAUNCHER": "rsh",
    "MPIR_CVAR_CH4_NETMOD": "ofi",
    "MPIR_CVAR_NOLOCAL": "1",
    "FI_PROVIDER": "tcp",
    "FI_TCP_IFACE": "eth0",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "tcp,self",
    "OMPI_MCA_plm_rsh_no_tree_spawn": "1",
}
NAMING_THE_SHELL = ("HYDRA_LAUNCHER_EXEC", "OMPI_MCA_plm_rsh_agent", "PRTE_MCA_plm_ssh_agent")

ENSEMBLE_BYTES = 6 * (4 * 7 + 1) * 32 * 16 * 8  # of TINY: members, slots, columns
# In a cycle at least half of the ensemble must go to another node, and come back.
CYCLE_BYTES = ENSEMBLE_BYTES // 2


def ip(words):
    return subprocess.check_output(["ip", *words.split()], text=True)


class Cluster:
    def __init__(self, folder, cleanup):
        self.folder, self.prefix = folder, f"hpcda-{secrets.token_hex(4)}"
        self.login = login = f"{self.prefix}-login"
        for host, address in ADDRESSES.items():
            space = f"{self.prefix}-{host}"
            try:
                ip(f"netns add {space}")
            except subprocess.CalledProcessError:
                pytest.skip("this root may not make network namespaces")
            cleanup.callback(self._remove, space)
            if host == "login":
                ip(f"-n {login} link add eth0 type bridge")
            else:
                ip(f"-n {login} link add {host} type veth peer name eth0 netns {space}")
                ip(f"-n {login} link set {host} addrgenmode none master eth0")
                ip(f"-n {login} link set {host} up")
            ip(f"-n {space} link set eth0 addrgenmode none")  # IPv6 would chatter
            ip(f"-n {space} address add {address}/24 dev eth0")
            ip(f"-n {space} link set eth0 up")
            ip(f"-n {space} link set lo up")
        hosts = {"localhost": "127.0.0.1"} | ADDRESSES
        (folder / "hosts").write_text("".join(f"{a} {host}\n" for host, a in hosts.items()))
        self.shell = folder / "remote-shell"
        self.shell.write_text(REMOTE_SHELL.format(prefix=self.prefix, folder=folder))
        self.shell.chmod(0o700)

    @staticmethod
    def _remove(space):
        for number in ip(f"netns pids {space}").split():  # what a failed job of ours has left
            with suppress(ProcessLookupError):
                os.kill(int(number), signal.SIGKILL)
        ip(f"netns delete {space}")

    def bytes_between_nodes(self):
        """What the nodes have sent into the bridge, less what went to the launcher."""
        links = json.loads(ip(f"-n {self.login} -json -statistics link show"))
        received = {link["ifname"]: link["stats64"]["rx"] for link in links}
        launcher = received["eth0"]["bytes"] + 14 * received["eth0"]["packets"]  # with headers
        return sum(received[node]["bytes"] for node in NODES) - launcher

    def hpcda(self, *arguments, ranks, cwd, least_bytes):
        """Run a command, and check that its ranks were on different hosts and used the bridge."""
        nodes, seen = NODES[:ranks], self.folder / "seen"
        seen.write_text("")
        mpirun = command(ranks=ranks)[:-1]
        rank = ["sh", "-c", f'hostname >>{seen}; exec "$@"', "sh", sys.executable, "-m", "hpcda"]
        words = [*mpirun, "-host", ",".join(nodes), *rank, *map(str, arguments)]
        before = self.bytes_between_nodes()
        job = subprocess.run(
            [self.shell, "login", "exec", shlex.join(words)],
            env=os.environ | OVER_TCP | dict.fromkeys(NAMING_THE_SHELL, str(self.shell)),
            cwd=cwd,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert job.returncode == 0, job.stdout + job.stderr
        hosts = seen.read_text().split()
        assert (len(hosts), set(hosts)) == (ranks, set(nodes))
        assert self.bytes_between_nodes() - before > least_bytes


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with ExitStack() as cleanup:
        yield Cluster(tmp_path_factory.mktemp("cluster"), cleanup)


def assert_as_on_one_rank(folder, ranks):
    one, many = (json.loads((folder / out / "summary.json").read_text()) for out in ("one", "many"))
    assert (one["ranks"], many["ranks"]) == (1, ranks)
    assert one["checksum"] == many["checksum"]
    assert results(folder / "one") == results(folder / "many")


@pytest.mark.parametrize(("name", "ranks"), [("letkf", 5), ("ensrf", 3)])
def test_a_twin(cluster, tmp_path, name, ranks):
    job = ["cycle", *options(TINY | {"cycles": 2, "filter.name": name}), "--out"]
    hpcda(*job, "one", cwd=tmp_path)
    cluster.hpcda(*job, "many", ranks=ranks, cwd=tmp_path, least_bytes=2 * CYCLE_BYTES)
    assert_as_on_one_rank(tmp_path, ranks)


def test_a_run_on_observation_files(cluster, tmp_path):
    write_soundings(tmp_path / "a.csv")
    write_soundings(tmp_path / "b.csv", seed=4)
    job = ["cycle", *options(TINY), "--obs", "a.csv", "b.csv", "--out"]
    hpcda(*job, "one", cwd=tmp_path)
    cluster.hpcda(*job, "many", ranks=3, cwd=tmp_path, least_bytes=2 * CYCLE_BYTES)
    assert_as_on_one_rank(tmp_path, 3)


def test_a_run_resumes_on_other_ranks(cluster, tmp_path):
    hpcda("cycle", *options(TINY | {"cycles": 3}), "--out", "one", cwd=tmp_path)
    job = ["cycle", *options(TINY | {"cycles": 2}), "--out", "many"]
    cluster.hpcda(*job, ranks=4, cwd=tmp_path, least_bytes=2 * CYCLE_BYTES)
    job = ["cycle", "--resume", "--out", "many", "--set", "cycles=3"]
    cluster.hpcda(*job, ranks=2, cwd=tmp_path, least_bytes=CYCLE_BYTES)
    assert_as_on_one_rank(tmp_path, 2)


def test_one_analysis(cluster, tmp_path):
    members = Cf().write(tmp_path / "forecast")
    rows = [(lat, 60, 850, "T", 262, 1) for lat in range(-60, 61, 20)]
    job = ["analyse", "--members", *members, "--obs", write_reports(tmp_path / "a.csv", rows)]
    hpcda(*job, "--out", "one", cwd=tmp_path)
    least = sum(path.stat().st_size for path in members) // 10
    cluster.hpcda(*job, "--out", "many", ranks=3, cwd=tmp_path, least_bytes=least)
    one, many = (
        {p.name: p.read_bytes() for p in tmp_path.glob(f"{out}/*.nc")} for out in ("one", "many")
    )
    assert one == many
    assert all(one[path.name] != path.read_bytes() for path in members)
