"""Downloads a file with progress, retries and resuming. It appears only once it is verified."""

import hashlib
import http.client
import queue
import re
import shutil
import socket
import ssl
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path

from harjax import locations
from harjax.data.memory import cache_error
from harjax.errors import HarjaxError
from harjax.progress import Progress, say
from harjax.storage import check_size, replacing

CONNECT_SECONDS = 30
STALL_SECONDS = 60
# The pause before each retry. The count starts again whenever an attempt gets further.
BACKOFF_SECONDS = (0.5, 1, 2, 4, 8)
# A server's Retry-After is obeyed up to this long.
_MAX_BACKOFF_SECONDS = 60
# An unknown host or a refused connection usually means that there is no network.
_RETRIES_IF_UNREACHABLE = 2
_TRANSIENT_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_BLOCK_BYTES = 1 << 16


class _TransientError(Exception):
    """A failure that is worth up to `retries` more attempts, each after at least `wait` seconds."""

    def __init__(
        self, reason: object, retries: int = len(BACKOFF_SECONDS), wait: float = 0
    ) -> None:
        super().__init__(str(reason))
        self.retries, self.wait = retries, wait


class _CannotResume(Exception):
    """The partial file does not match the server's file, so the download has to start over."""


def download(url: str, target: Path, verify: Callable[[Path], None]) -> None:
    """Downloads `url` to `target`. `verify` raises `HarjaxError` if the content is wrong.

    An interrupted download stays in the cache, and the next call resumes it.
    """
    folder = locations.cache_dir() / "partial" / hashlib.sha256(url.encode()).hexdigest()[:16]
    partial = folder / target.name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _download_with_retries(url, partial, verify)
        with replacing(target) as scratch:
            shutil.move(partial, scratch)
    except _TransientError as error:
        advice = "; the same command resumes it" if _size(partial) else ""
        raise HarjaxError(f"{error}{advice}") from None
    except HarjaxError:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    except OSError as error:
        raise cache_error(error) from None
    shutil.rmtree(folder, ignore_errors=True)


def _download_with_retries(url: str, partial: Path, verify: Callable[[Path], None]) -> None:
    failures, furthest = 0, _size(partial)
    while True:
        try:
            resumed = _transfer(url, partial)
            try:
                return verify(partial)
            except HarjaxError:
                if resumed:  # The two parts may come from different files.
                    raise _CannotResume from None
                raise
        except _CannotResume:
            partial.unlink(missing_ok=True)
            failure = _TransientError("the server's file does not continue what has arrived")
        except _TransientError as error:
            failure = error
        if _size(partial) > furthest:
            failures, furthest = 0, _size(partial)
        if failures >= min(failure.retries, len(BACKOFF_SECONDS)):
            raise failure
        pause = min(max(BACKOFF_SECONDS[failures], failure.wait), _MAX_BACKOFF_SECONDS)
        say(f"{partial.name}: {failure}. Trying again in {pause:g} s.")
        time.sleep(pause)
        failures += 1


def _transfer(url: str, partial: Path) -> bool:
    """Downloads the rest of `partial`. Returns whether it resumed, and did not start from zero."""
    offset, validator_file = _size(partial), partial.with_name("validator")
    headers = {"Range": f"bytes={offset}-"} if offset else {}
    if offset and _size(validator_file):  # The server then sends the whole file if it has changed.
        headers["If-Range"] = validator_file.read_text(encoding="ascii", errors="replace")
    with _connect(urllib.request.Request(url, headers=headers)) as response:
        if response.status != HTTPStatus.PARTIAL_CONTENT:
            offset = 0
            etag = response.headers.get("ETag", "")  # A weak one, W/"...", is no use in If-Range.
            validator = etag if etag.startswith('"') else response.headers.get("Last-Modified", "")
            validator_file.write_text(validator, encoding="ascii", errors="replace")
        elif not re.match(rf"bytes {offset}-", response.headers.get("Content-Range", "")):
            raise _CannotResume
        _write_body(response, partial, offset)
    return bool(offset)


def _write_body(response: http.client.HTTPResponse, partial: Path, offset: int) -> None:
    length = response.headers.get("Content-Length", "")
    expected = offset + int(length) if length.isdigit() else 0
    received = offset

    def status() -> str:
        percent = f" ({received / expected:.0%})" if expected else ""
        return f"Downloaded {received / 1e6:.1f} MB of {partial.name}{percent}"

    with Progress(expected) as progress, partial.open("ab" if offset else "wb") as stream:
        while block := _next_block(response):
            if not received and block.lstrip()[:1] == b"<":
                raise HarjaxError("the server sent a web page in place of the archive")
            received += stream.write(block)
            check_size(max(received, expected), "the download")
            progress.show(received, status())
    if received < expected:
        raise _TransientError(f"the transfer was cut off at {received} of {expected} bytes")
    say(status())


def _next_block(response: http.client.HTTPResponse) -> bytes:
    try:
        return response.read1(_BLOCK_BYTES)
    except (OSError, http.client.HTTPException) as error:
        raise _TransientError(f"the transfer was cut off ({error})") from None


def _connect(request: urllib.request.Request) -> http.client.HTTPResponse:
    """Connects in a thread, since a socket's timeout does not cover the DNS lookup."""
    outcome: queue.Queue[http.client.HTTPResponse | Exception] = queue.Queue()

    def attempt() -> None:
        try:
            outcome.put(urllib.request.urlopen(request, timeout=STALL_SECONDS))
        except (OSError, http.client.HTTPException) as error:
            outcome.put(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        response = outcome.get(timeout=CONNECT_SECONDS)
    except queue.Empty:
        raise _TransientError(f"no answer in {CONNECT_SECONDS} s", retries=1) from None
    if isinstance(response, Exception):
        raise _classify(response)
    return response


def _classify(error: Exception) -> Exception:
    """Turns a failed request into the exception that says whether to retry, restart or give up."""
    reason = getattr(error, "reason", error)
    if isinstance(error, urllib.error.HTTPError):
        error.close()
        if error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return _CannotResume()
        if error.code not in _TRANSIENT_STATUSES:
            return HarjaxError(f"{error.code} {reason}")
        wait = error.headers.get("Retry-After", "")
        return _TransientError(f"{error.code} {reason}", wait=int(wait) if wait.isdigit() else 0)
    if isinstance(reason, ssl.SSLCertVerificationError):
        return HarjaxError(str(reason))
    is_unreachable = isinstance(reason, socket.gaierror | ConnectionRefusedError)
    retries = _RETRIES_IF_UNREACHABLE if is_unreachable else len(BACKOFF_SECONDS)
    return _TransientError(reason, retries)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
