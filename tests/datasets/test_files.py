"""Finding the traffic files, with made-up contents and a server on the loopback address."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pooch
import pytest

from wmrepro.datasets import DataUnavailableError, _files, traffic

CONTENTS = {"a.csv": b"1,2\n", "b.shp": b"\x00\x01"}


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    folder.mkdir()
    for name, contents in CONTENTS.items():
        (folder / name).write_bytes(contents)
    return folder


@pytest.fixture(autouse=True)
def requested(source, tmp_path, monkeypatch):
    """Points the loader at a server of `source` and at an empty cache, and lists the requests."""
    paths = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            paths.append(self.path)

        def log_error(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), partial(Handler, directory=source))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    checksums = {name: hashlib.sha256(contents).hexdigest() for name, contents in CONTENTS.items()}
    monkeypatch.setattr(_files, "BASE_URL", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setattr(_files, "SHA256", checksums)
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("WMREPRO_DATA", raising=False)
    monkeypatch.delenv("WMREPRO_OFFLINE", raising=False)
    yield paths
    server.shutdown()
    server.server_close()


def test_downloads_once_and_then_works_offline(requested, monkeypatch):
    folder = _files.locate()
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == CONTENTS
    assert _files.locate() == folder
    monkeypatch.setenv("WMREPRO_OFFLINE", "1")
    assert _files.locate() == folder
    assert requested == ["/a.csv", "/b.shp"]


def test_offline_forbids_a_download_and_says_how_to_supply_the_data(requested, monkeypatch):
    monkeypatch.setenv("WMREPRO_OFFLINE", "1")
    with pytest.raises(DataUnavailableError, match=r"forbids.*a\.csv, b\.shp.*WMREPRO_DATA"):
        traffic()
    assert requested == []


def test_a_named_folder_is_used_and_never_filled_by_a_download(source, requested, monkeypatch):
    monkeypatch.setenv("WMREPRO_DATA", str(source))
    assert _files.locate() == source
    (source / "b.shp").unlink()
    with pytest.raises(DataUnavailableError, match=r"lacks b\.shp"):
        _files.locate()
    assert requested == []


def test_a_wrong_checksum_is_an_error_even_beside_a_missing_file(source, monkeypatch):
    monkeypatch.setenv("WMREPRO_DATA", str(source))
    (source / "a.csv").unlink()
    (source / "b.shp").write_bytes(b"changed")
    with pytest.raises(ValueError, match=r"b\.shp has the wrong checksum"):
        traffic()


def test_a_download_with_a_wrong_checksum_is_an_error_and_is_not_kept(source, tmp_path):
    (source / "a.csv").write_bytes(b"changed")
    with pytest.raises(ValueError, match=r"a\.csv has the wrong checksum"):
        _files.locate()
    assert list((tmp_path / "cache/traffic").iterdir()) == []


def test_a_damaged_cache_is_an_error():
    (_files.locate() / "a.csv").write_bytes(b"changed")
    with pytest.raises(ValueError, match=r"a\.csv has the wrong checksum"):
        _files.locate()


def test_a_failed_download_makes_the_data_unavailable(source):
    (source / "b.shp").unlink()
    with pytest.raises(DataUnavailableError, match=r"downloading b\.shp failed"):
        _files.locate()
