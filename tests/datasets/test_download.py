"""Downloads, against a server on loopback, and the cache that they go to."""

import dataclasses
import errno
import http.server
import logging
import socket
import threading
import time

import numpy as np
import pytest
from toys import uci_files, zipped

from harjax import HarjaxError, load_windows, locations
from harjax.datasets import download, prepared
from harjax.datasets.public import SOURCES

NESTED = zipped({"UCI HAR Dataset.zip": zipped(uci_files())})


@pytest.fixture
def point_at(own_cache, monkeypatch):
    def point(port):
        url = f"http://127.0.0.1:{port}/uci.zip"
        monkeypatch.setitem(SOURCES, "uci_har", dataclasses.replace(SOURCES["uci_har"], url=url))
        monkeypatch.delenv("HARJAX_OFFLINE")
        monkeypatch.setattr(download, "BACKOFF_SECONDS", (0, 0, 0))
        return url

    return point


@pytest.fixture
def server_reply(point_at):
    """What the server answers. A test may change it, or queue changes for the `next` requests."""
    answer = {"status": 200, "body": NESTED, "missing": 0, "ranges": False, "next": [], "asked": []}

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            now = answer | (answer["next"].pop(0) if answer["next"] else {})
            asked = int(self.headers.get("Range", "bytes=0-")[6:-1])
            answer["asked"].append(asked)
            first, whole = asked * now["ranges"], len(now["body"]) + now["missing"]
            time.sleep(now.get("wait", 0))
            self.send_response(206 if first else now["status"])
            self.send_header("Content-Length", str(whole - first))
            if first:
                self.send_header("Content-Range", f"bytes {first}-{whole - 1}/{whole}")
            self.end_headers()
            self.wfile.write(now["body"][first:])

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        point_at(server.server_port)
        yield answer
        server.shutdown()


def test_a_nested_zip_is_downloaded_once_with_progress(server_reply, capsys):
    assert len(load_windows("uci_har")) == 4
    assert "100%" in capsys.readouterr().err
    server_reply["status"] = 500
    assert len(load_windows("uci_har")) == 4


@pytest.mark.parametrize(
    "change, message",
    [
        ({"body": NESTED[:500], "missing": 100}, "cut off"),
        ({"body": NESTED[:500]}, "damaged"),
        ({"body": NESTED[:200] + b"oops" + NESTED[204:]}, "damaged"),
        ({"body": b"\n<!doctype html><p>Log in"}, "web page"),
        ({"body": zipped({"other.txt": "1"})}, "does not hold"),
        ({"status": 404}, "Not Found"),
    ],
)
def test_a_bad_download_leaves_nothing_behind(change, message, server_reply):
    server_reply.update(change)
    with pytest.raises(HarjaxError, match=message):
        load_windows("uci_har")
    assert not list(locations.downloads_dir().glob("*"))


@pytest.mark.parametrize("silent", [False, True])
def test_no_network_names_the_address_the_folder_and_the_bundled_set(
    silent, point_at, own_cache, monkeypatch
):
    monkeypatch.setattr(download, "CONNECT_SECONDS", 0.3)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if silent:
            port.listen()
        url = point_at(port.getsockname()[1])
        with pytest.raises(HarjaxError) as refusal:
            load_windows("uci_har")
    assert all(part in str(refusal.value) for part in (url, str(own_cache), "--dataset=watch"))


def cut_at(size, body=NESTED):
    return {"body": body[:size], "missing": len(body) - size}


@pytest.mark.parametrize(
    "failures, ranges, asked",
    [
        ([{"status": 503}, {"status": 429}], True, [0, 0, 0]),
        ([{"wait": 0.8}], True, [0, 0]),
        ([cut_at(size) for size in range(100, 600, 100)], True, [0, 100, 200, 300, 400, 500]),
        ([cut_at(300)], False, [0, 300]),
        ([cut_at(300, b"PK" + bytes(900))], True, [0, 300, 0]),
    ],
)
def test_a_download_survives_transient_failures(failures, ranges, asked, server_reply, monkeypatch):
    monkeypatch.setattr(download, "CONNECT_SECONDS", 0.6)
    server_reply.update(next=failures, ranges=ranges)
    assert len(load_windows("uci_har")) == 4
    assert server_reply["asked"] == asked
    assert (locations.downloads_dir() / "uci_har.zip").read_bytes() == NESTED


def test_the_next_command_resumes_a_download_that_was_given_up(server_reply):
    server_reply.update(next=[cut_at(300) | {"status": 200}], status=503)
    with pytest.raises(HarjaxError, match="503.*resumes it"):
        load_windows("uci_har")
    server_reply.update(status=200, ranges=True, asked=[])
    assert len(load_windows("uci_har")) == 4
    assert server_reply["asked"] == [300]
    assert not list((locations.cache_dir() / "partial").iterdir())


@pytest.mark.parametrize("file", ["*.array_record*", "metadata.json", "dataset_info.json"])
def test_a_damaged_cache_is_rebuilt_even_if_the_download_is_damaged_too(file, server_reply):
    before = load_windows("uci_har").fingerprint()
    (damaged,) = locations.cache_dir().glob(f"tfds/*/*/{file}")
    damaged.write_bytes(damaged.read_bytes()[:40])
    (locations.downloads_dir() / "uci_har.zip").write_bytes(NESTED[:200] + b"oops" + NESTED[204:])
    assert load_windows("uci_har").fingerprint() == before
    assert len(server_reply["asked"]) == 2


def raising_os_error(number):
    def refuse(*_, **__):
        raise OSError(number, "no way")

    return refuse


def test_a_read_only_cache_loads_what_it_has_and_gives_a_clear_error_otherwise(
    server_reply, monkeypatch
):
    load_windows("uci_har")
    monkeypatch.setattr(prepared, "FileLock", raising_os_error(errno.EROFS))
    assert len(load_windows("uci_har")) == 4
    with pytest.raises(HarjaxError, match=r"^Cannot write to the cache .*HARJAX_CACHE_DIR\.$"):
        load_windows("watch")


def test_a_full_disk_gives_a_clear_error_and_leaves_no_partial_files(own_cache):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, limits[1]))
    try:
        with pytest.raises(HarjaxError, match=r"^Cannot write to the cache .*Make room.*$"):
            load_windows("watch")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(locations.cache_dir().rglob("*.array_record*"))


def test_too_little_memory_gives_a_clear_error(toy_npz, monkeypatch):
    monkeypatch.setattr(np.lib.format, "read_array", lambda *_, **__: np.empty(1 << 50))
    with pytest.raises(HarjaxError, match=r"^There is too little memory for .*toy.npz.*$"):
        load_windows(toy_npz)


def test_preparing_a_data_set_restores_logging_and_tfds_settings(server_reply, monkeypatch):
    from tensorflow_datasets.core.utils import gcs_utils, tqdm_utils

    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(tqdm_utils, "_active", True)
    monkeypatch.setattr(gcs_utils, "_is_gcs_disabled", False)
    monkeypatch.setattr(gcs_utils, "exists", lambda path: pytest.fail(f"Asked for {path}"))
    load_windows("uci_har")
    assert (logging.root.handlers, tqdm_utils._active) == ([], True)
    assert not gcs_utils._is_gcs_disabled
