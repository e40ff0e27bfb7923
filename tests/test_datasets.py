import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import contourkit as ck
from contourkit import datasets


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A local stand-in for the host, with one file."""
    (tmp_path / "a movie.mp4").write_bytes(b"frames")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        remote = datasets.Remote("drops", "a movie.mp4", hashlib.sha256(b"frames").hexdigest())
        monkeypatch.setattr(datasets, "HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(datasets, "REMOTE", {"movie.mp4": remote})
        monkeypatch.setenv("CONTOURKIT_DATA", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.shutdown()


def test_a_file_is_downloaded_once(server, tmp_path):
    assert datasets.fetch("movie.mp4") == tmp_path / "cache/drops/movie.mp4"
    (tmp_path / "a movie.mp4").unlink()
    assert datasets.fetch("movie.mp4").read_bytes() == b"frames"


def test_a_wrong_file_is_not_kept(server, tmp_path):
    (tmp_path / "a movie.mp4").write_bytes(b"something else")
    with pytest.raises(OSError, match="checksum"):
        datasets.fetch("movie.mp4")
    assert not list(tmp_path.glob("cache/drops/*"))


def test_with_no_network_it_says_what_to_get_and_where_to_put_it(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(OSError, match=r"Get http://.*/a%20movie.mp4 and save it as .*drops.movie.mp4"):
        datasets.fetch("movie.mp4")


def test_unknown_names_list_the_known():
    with pytest.raises(ck.InputError, match="simulated-burn.mp4"):
        datasets.sample("../pyproject.toml")
