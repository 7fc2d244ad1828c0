"""Runs a command as one of several processes.

When a process is lost, JAX aborts the others from C++, where Python cannot explain. So the work
runs in a child, and this process says what happened and what to do.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator

from harjax import process
from harjax.cli.main import Arguments
from harjax.errors import HarjaxError

_CHILD = "HARJAX_CLUSTER_CHILD"
_USER_ERROR, _LOST = 2, 3


def _supervise(arguments: Arguments) -> None:
    command = [sys.executable, "-m", "harjax", *arguments.line]
    with subprocess.Popen(command, stdin=subprocess.PIPE, env={**os.environ, _CHILD: "1"}) as child:
        status = child.wait()
    if status not in (0, _USER_ERROR):
        raise HarjaxError(
            f"Process {arguments.flags.process_id} stopped: it lost contact with another process, "
            "or failed as shown above. Finished trials and checkpoints are kept. Start the same "
            "command on every host again to resume."
        )
    sys.exit(status)


@contextlib.contextmanager
def joined(arguments: Arguments) -> Iterator[None]:
    """Readies the process for training. With `--coordinator`, it joins the others."""
    values = arguments.flags
    if not values.coordinator:
        if values["processes"].present or values["process_id"].present:
            raise HarjaxError("Several processes need --coordinator=HOST:PORT, of process 0.")
        process.prepare_to_train(values.devices, values.deterministic)
        process.cache_compilations()
        yield
        return
    if None in (values.processes, values.process_id) or values.process_id >= values.processes:
        raise HarjaxError("--coordinator needs --processes=N, and --process_id from 0 to N - 1.")
    if not values.coordinator.rpartition(":")[2].isdigit():
        raise HarjaxError("--coordinator must be HOST:PORT, such as node01:29500.")
    if not os.environ.get(_CHILD):
        _supervise(arguments)
    process.prepare_to_train(values.devices, values.deterministic)
    from harjax import workers
    from harjax.training.devices import distributed

    workers.end_with_parent(_LOST)
    try:
        distributed.join(
            values.coordinator, values.processes, values.process_id, values.devices, values.local_id
        )
        yield
    except BaseException as error:
        # An orderly exit would wait for the others, who are waiting for this one.
        mistake = isinstance(error, HarjaxError)
        print(f"harjax: {error if mistake else repr(error)[:500]}", file=sys.stderr, flush=True)
        os._exit(_USER_ERROR if mistake else _LOST)
    distributed.leave()
