"""The memory and the cores that a container or a batch job allows."""

import os

import pytest

from rps_ibm._plumbing import cgroups
from rps_ibm._plumbing.limits import require_memory, worker_count

GB = 10**9

LAYOUTS = {
    "version 2 in a container": {
        "proc": "0::/",
        "memory.max": 3 * GB,
        "memory.current": 2 * GB,
        "cpu.max": "150000 100000",
    },
    "version 2 under SLURM": {
        "proc": "0::/slurm/job_7/step_0/task_0",
        "slurm/job_7/memory.max": 4 * GB,
        "slurm/job_7/memory.current": 4 * GB,
        "slurm/job_7/memory.stat": f"anon {3 * GB}\nactive_file {GB // 2}\ninactive_file {GB // 2}",
        "slurm/job_7/step_0/cpu.max": "200000 100000",
        "slurm/job_7/step_0/task_0/memory.max": "max",
        "slurm/job_7/step_0/task_0/cpu.max": "max 100000",
        "slurm/job_8/memory.max": 1,
    },
    "version 1 under SLURM": {
        "proc": "4:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/slurm/job_7\n2:cpuset:/\n0::/",
        "memory/slurm/job_7/memory.limit_in_bytes": 2 * GB,
        "memory/slurm/job_7/memory.usage_in_bytes": 2 * GB,
        "memory/slurm/job_7/memory.stat": f"inactive_file 0\ntotal_inactive_file {GB}",
        "memory/slurm/job_7/step_0/memory.limit_in_bytes": 2**63 - 4096,
        "cpu,cpuacct/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/cpu.cfs_period_us": 100000,
        "cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": 100000,
        "cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": 50000,
    },
    "version 1 in a container": {
        "proc": "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc",
        "memory/memory.limit_in_bytes": GB,
        "cpu/cpu.cfs_quota_us": 110000,
        "cpu/cpu.cfs_period_us": 100000,
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_control_group_of_1_gb_and_2_cores(tmp_path, monkeypatch, layout):
    for name, content in LAYOUTS[layout].items():
        path = tmp_path / ("proc/self/cgroup" if name == "proc" else f"sys/fs/cgroup/{name}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{content}\n")
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    assert (cgroups.memory_left(), worker_count(None), worker_count(5)) == (GB, 2, 5)
    with pytest.raises(ValueError, match="would need"):
        require_memory(1.1 * GB, "it", "")


def test_no_control_group_sets_no_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    assert cgroups.memory_left() == cgroups.cpu_quota() == float("inf")
