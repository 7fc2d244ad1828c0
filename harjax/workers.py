"""Worker processes, each on cores of its own. XLA's threads give a small network next to nothing.

A worker is a fresh interpreter, so it needs no `__main__` guard and works from a notebook. Work
reaches it by cloudpickle, over a socket that only the two processes hold.
"""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from multiprocessing import connection
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import psutil

from harjax import process, user_code
from harjax.errors import HarjaxError

# Called with an item, and a function that takes a message to the parent and gives its answer.
Work = Callable[[Any, Callable[[Any], Any]], Any]
# Called in the parent with an item's index and a message from its worker.
Answer = Callable[[int, Any], Any]

# What a worker takes, with JAX and a small data set.
WORKER_BYTES = 1_000_000_000
# Compiled programs pile up, so a worker that has grown this far makes way for a fresh one.
_RETIRING_BYTES = 0.85 * WORKER_BYTES
_THREAD_LIMITS = ("PJRT_NPROC", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS")
_CPU_ONLY = {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "1", "CUDA_VISIBLE_DEVICES": ""}
_JAX_OPTIONS = ("jax_enable_x64", "jax_default_matmul_precision", "jax_compilation_cache_dir")
_START = "import sys; sys.path[:] = sys.argv[2:]; from harjax.workers import _serve; _serve()"


def count_for(items: int, wanted: int | None = None, bytes_each: float = WORKER_BYTES) -> int:
    """As many as are `wanted`; or one for each usable core, as far as the free memory goes."""
    chosen = os.environ.get("HARJAX_WORKERS") if wanted is None else wanted
    if chosen in (None, ""):
        chosen = max(min(process.usable_cores(), int(process.free_memory() // bytes_each)), 1)
    if not str(chosen).isdigit() or int(str(chosen)) < 1:
        raise HarjaxError(f"--workers and HARJAX_WORKERS must be 1 or more, not {chosen}.")
    return min(int(str(chosen)), items)


def _core_shares(workers: int) -> list[list[int]]:
    """All allowed cores are shared out, so that two sweeps do not both crowd the first few."""
    cores = process.allowed_cores()
    return [cores[i::workers] if workers <= len(cores) else [] for i in range(workers)]


class _Message(NamedTuple):
    """From a worker: its item's result or exception if `is_result`, or else a question."""

    is_result: bool
    content: Any


class _Worker:
    """The parent's end of one worker. `index` is that of the item that it has, if any."""

    def __init__(self, cores: list[int], threads: int, pickled_work: bytes) -> None:
        self.cores = cores
        self.index: int | None = None
        ours, theirs = socket.socketpair()
        environment = {**os.environ, **dict.fromkeys(_THREAD_LIMITS, str(threads))}
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-c", _START, str(theirs.fileno()), *map(str, sys.path)],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=environment | _CPU_ONLY,
            )
        self.link = connection.Connection(ours.detach())
        jax = sys.modules.get("jax")
        options = {name: getattr(jax.config, name) for name in _JAX_OPTIONS} if jax else {}
        self.send((cores, list(user_code.LOADED), options))
        self._unsent_work = pickled_work

    def send(self, message: Any) -> None:
        with contextlib.suppress(OSError):  # If it has died, the next `receive` says so.
            self.link.send_bytes(cloudpickle.dumps(message))

    def give(self, index: int, item: Any) -> None:
        """The work goes with the first item, so that all workers start before any is waited for."""
        self.send((self._unsent_work, item))
        self.index, self._unsent_work = index, b""

    def receive(self) -> _Message:
        try:
            return _Message(*cloudpickle.loads(self.link.recv_bytes()))
        except (EOFError, OSError):
            return _Message(True, _death(self.process.wait()))

    def needs_replacing(self) -> bool:
        if self.process.poll() is None:
            with contextlib.suppress(psutil.Error):
                return psutil.Process(self.process.pid).memory_info().rss > _RETIRING_BYTES
        return True

    def end(self) -> None:
        self.process.kill()
        self.process.communicate()
        self.link.close()


class WorkerPool:
    """Up to `size` workers that do `work` on `items`. Close it to end them.

    `answer` runs in this process, for each message that the work on an item sends.
    """

    def __init__(self, work: Work, items: Sequence[Any], size: int, answer: Answer) -> None:
        self._items, self._answer = items, answer
        self._waiting = deque(range(len(items)))
        self._pickled_work = cloudpickle.dumps(work) if items else b""
        self._threads = max(process.usable_cores() // size, 1)
        self._free_cores = _core_shares(min(size, len(items)))
        self._workers: list[_Worker] = []

    @property
    def is_finished(self) -> bool:
        return not self._waiting and all(worker.index is None for worker in self._workers)

    def collect(self, timeout: float | None = None) -> Iterator[tuple[int, Any]]:
        """Waits for messages, and yields each finished item's index and result or exception."""
        self._hand_out()
        if not self._workers:
            return
        ready = connection.wait([worker.link for worker in self._workers], timeout)
        for worker in [worker for worker in self._workers if worker.link in ready]:
            index, message = worker.index, worker.receive()
            assert index is not None
            if not message.is_result:
                worker.send(self._answer(index, message.content))
                continue
            worker.index = None
            if worker.needs_replacing():
                self._retire(worker)
            yield index, message.content

    def close(self) -> None:
        for worker in list(self._workers):
            self._retire(worker)

    def _hand_out(self) -> None:
        while self._free_cores and self._waiting:
            self._workers.append(
                _Worker(self._free_cores.pop(0), self._threads, self._pickled_work)
            )
        for worker in [worker for worker in self._workers if worker.index is None]:
            if self._waiting:
                index = self._waiting.popleft()
                worker.give(index, self._items[index])
            else:
                self._retire(worker)

    def _retire(self, worker: _Worker) -> None:
        self._workers.remove(worker)
        self._free_cores.append(worker.cores)
        worker.end()


def can_send(work: Work) -> bool:
    try:
        cloudpickle.dumps(work)
    except Exception:
        return False
    return True


def map_in_workers(
    work: Work,
    items: Sequence[Any],
    workers: int,
    answer: Answer = lambda index, message: None,
) -> Generator[tuple[int, Any]]:
    """Yields each item's index with its result or its exception, as they finish.

    A worker that dies fails only its own item. Close the iterator to end the workers early.
    """
    with contextlib.closing(WorkerPool(work, items, workers, answer)) as pool:
        while not pool.is_finished:
            yield from pool.collect()


def _death(status: int) -> HarjaxError:
    how = f"was ended by {signal.Signals(-status).name}" if status < 0 else f"exited with {status}"
    return HarjaxError(f"Its worker process {how}. If memory ran out, lower --workers.")


def end_with_parent(status: int = 1) -> None:
    """For a child whose standard input is a pipe, which closes however the parent ends."""

    def watch() -> None:
        os.read(0, 1)
        os._exit(status)

    threading.Thread(target=watch, daemon=True).start()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    process.keep_freed_memory()
    end_with_parent()
    link = connection.Connection(int(sys.argv[1]))

    def receive() -> Any:
        try:
            return cloudpickle.loads(link.recv_bytes())
        except (EOFError, OSError):
            os._exit(1)

    def send(is_result: bool, content: Any) -> None:
        try:
            link.send_bytes(cloudpickle.dumps((is_result, content)))
        except ConnectionError:
            os._exit(1)

    def ask(message: Any) -> Any:
        send(False, message)
        return receive()

    _prepare(*receive())
    pickled, work = b"", None
    while True:
        sent, item = receive()
        pickled = sent or pickled
        try:
            work = work or cloudpickle.loads(pickled)
            send(True, work(item, ask))
        except Exception as error:
            plain = isinstance(error, HarjaxError | OSError | MemoryError)
            send(True, error if plain else RuntimeError(repr(error)[:2000]))


def _prepare(cores: list[int], files: list[Path], options: dict[str, Any]) -> None:
    if cores:
        os.sched_setaffinity(0, cores)
    import jax

    for name, value in options.items():
        if value and name != "jax_compilation_cache_dir":
            jax.config.update(name, value)
    process.cache_compilations(options.get("jax_compilation_cache_dir"))
    for file in files:
        user_code.load(file)
