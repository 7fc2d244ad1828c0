"""Worker processes."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from harjax import HarjaxError, process, workers


@pytest.mark.slow
def test_work_is_answered_and_a_death_or_an_error_fails_only_its_item():
    def work(item, ask):
        if item == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        if item == "raise":
            raise HarjaxError("a mistake")
        return ask(item), os.sched_getaffinity(0)

    items = [1, "die", "raise", 4]
    results = dict(workers.map_in_workers(work, items, 2, lambda index, message: 10 * message))
    assert (results[0][0], results[3][0]) == (10, 40)
    assert "SIGKILL" in str(results[1]) and str(results[2]) == "a mistake"
    assert len(results[0][1]) == -(-len(os.sched_getaffinity(0)) // 2)
    assert not [c for c in psutil.Process().children() if "_serve" in " ".join(c.cmdline())]


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_no_worker_outlives_its_parent(how):
    code = """
import os, signal, time
from harjax.workers import map_in_workers
signal.signal(signal.SIGINT, signal.default_int_handler)
work = lambda item, ask: (ask(os.getpid()), time.sleep(600))
list(map_in_workers(work, [0], 1, lambda _, pid: print(pid, flush=True)))"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.send_signal(how)
        assert parent.stdout.read() == b""  # The pipe closes once the worker has gone too.
    while worker.is_running() and worker.status() != psutil.STATUS_ZOMBIE:
        time.sleep(0.01)


@pytest.mark.parametrize(
    "files, cores",
    [
        ({}, 8),
        ({"cpu.max": "max 100000"}, 8),
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "1600000 100000"}, 8),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
    ],
)
def test_usable_cores_respect_affinity_and_a_containers_quota(monkeypatch, tmp_path, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(8)), raising=False)
    monkeypatch.setattr(process, "_CGROUP", tmp_path)
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    assert process.usable_cores() == cores


def test_the_default_count_respects_cores_and_a_containers_memory(monkeypatch, tmp_path):
    monkeypatch.delenv("HARJAX_WORKERS", raising=False)
    monkeypatch.setattr(process, "usable_cores", lambda: 8)
    monkeypatch.setattr(process, "_CGROUP", tmp_path)
    (tmp_path / "memory.max").write_text("1000\n")
    (tmp_path / "memory.stat").write_text("anon 650\nfile 300\n")
    counts = [workers.count_for(20, bytes_each=size) for size in (1, 100, 1000)]
    assert counts == [8, 3, 1]
    assert (workers.count_for(2, bytes_each=1), workers.count_for(20, 12)) == (2, 12)
    with pytest.raises(HarjaxError, match="--workers"):
        workers.count_for(3, 0)
