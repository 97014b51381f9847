"""The loaders. Downloads are tried only against a server on this machine."""

import contextlib
import functools
import hashlib
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest

from coke_nb.data import fetch_401k, fetch_actg175, fetch_nhanes, real


@pytest.fixture
def serve():
    servers = []

    def start(folder, kind=SimpleHTTPRequestHandler):
        handler = functools.partial(kind, directory=folder)
        servers.append(ThreadingHTTPServer(("127.0.0.1", 0), handler))
        threading.Thread(target=servers[-1].serve_forever, args=(0.01,), daemon=True).start()
        return f"http://127.0.0.1:{servers[-1].server_port}"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def served_401k(tmp_path, serve, monkeypatch):
    """A made-up file in the real one's layout, and a server that offers it."""
    (tmp_path / "site").mkdir()
    path = tmp_path / "site" / "sipp1991.dta"
    names = ["age", "inc", "educ", "fsize", "db", "pira", "hown", "net_tfa", "e401", "marr"]
    pd.DataFrame({name: [0, 1, 1] for name in names}).to_stata(path)
    monkeypatch.setattr(real, "SIPP_URL", f"{serve(path.parent)}/{path.name}")
    monkeypatch.setattr(real, "SIPP_SHA256", hashlib.sha256(path.read_bytes()).hexdigest())
    return path


def test_a_download_is_cached(served_401k, tmp_path):
    assert len(fetch_401k(data_home=tmp_path / "cache").X) == 2
    served_401k.unlink()
    assert len(fetch_401k(data_home=tmp_path / "cache").X_target) == 1


@pytest.mark.parametrize("spoil", [lambda p: p.unlink(), lambda p: p.write_text("<html>")])
def test_a_failed_download_says_what_to_do_and_leaves_nothing(served_401k, tmp_path, spoil):
    spoil(served_401k)
    with pytest.raises(OSError, match=r"Could not download.*save it as .*cache.sipp1991\.dta"):
        fetch_401k(data_home=tmp_path / "cache")
    assert not list((tmp_path / "cache").iterdir())


def test_a_wrong_cached_file_is_reported_and_kept(served_401k, tmp_path):
    (tmp_path / "sipp1991.dta").write_text("mine")
    with pytest.raises(OSError, match="SHA-256"):
        fetch_401k(data_home=tmp_path)
    assert (tmp_path / "sipp1991.dta").read_text() == "mine"


def test_401k(data_home):
    study, scaled = (fetch_401k(data_home=data_home, paper_scaling=s) for s in (False, True))
    assert (len(study.X), len(study.X_target), len(study.Y_target)) == (5997, 3918, 3918)
    assert study.X.age.max() == 64
    np.testing.assert_allclose(pd.concat([scaled.X, scaled.X_target]).std()[:4], 1)


def test_nhanes_is_downloaded_and_built(data_home, tmp_path, serve, monkeypatch):
    monkeypatch.setattr(real, "NHANES_URL", serve(data_home / "nhanes") + "/{name}.XPT")
    study = fetch_nhanes(data_home=tmp_path)
    assert (len(study.X), study.T.sum()) == (3360, 718)
    assert (len(study.X_target), study.T_target.sum()) == (3913, 1077)
    assert study.X.alcohol.min() == 0
    assert fetch_nhanes(
        data_home=tmp_path, paper_scaling=True
    ).X_target.alcohol.std() == pytest.approx(1)
    (tmp_path / "nhanes" / "BMX_B.XPT").write_text("<html>" * 100)
    with pytest.raises(OSError, match=r"BMX_B\.XPT is not the expected file"):
        fetch_nhanes(data_home=tmp_path)


@pytest.mark.parametrize("cut", [0.5, 0.999, "at a card", "after the header"])
def test_a_truncated_nhanes_file_is_refused(data_home, tmp_path, cut):
    (tmp_path / "nhanes").mkdir()
    for path in (data_home / "nhanes").iterdir():
        if path.name != "SMQ_B.XPT":
            (tmp_path / "nhanes" / path.name).symlink_to(path.resolve())
    whole = (data_home / "nhanes" / "SMQ_B.XPT").read_bytes()
    ends = {
        "at a card": len(whole) // 160 * 80,
        "after the header": whole.index(b"OBS     HEADER") + 60,
    }
    (tmp_path / "nhanes" / "SMQ_B.XPT").write_bytes(whole[: ends.get(cut) or int(cut * len(whole))])
    with pytest.raises(OSError, match=r"SMQ_B\.XPT is not the expected file.*truncated"):
        fetch_nhanes(data_home=tmp_path, download=False)


@pytest.mark.parametrize(("status", "requests"), [(503, 3), (403, 1)])
def test_only_a_passing_error_is_retried(
    served_401k, serve, monkeypatch, tmp_path, status, requests
):
    seen = []

    class Failing(SimpleHTTPRequestHandler):
        def do_GET(self):
            seen.append(self.path)
            return self.send_error(status) if len(seen) < 3 else super().do_GET()

    monkeypatch.setattr(real, "RETRY_SECONDS", (0, 0))
    monkeypatch.setattr(real, "SIPP_URL", f"{serve(served_401k.parent, Failing)}/sipp1991.dta")
    with contextlib.suppress(OSError):
        fetch_401k(data_home=tmp_path / "cache")
    assert len(seen) == requests
    assert (tmp_path / "cache" / "sipp1991.dta").exists() == (status == 503)


def test_actg175(data_home):
    table = fetch_actg175(data_home=data_home, download=False)
    assert table.arm.value_counts().sort_index().tolist() == [561, 532, 522, 524]
    assert table.event.sum() == 521
    assert table.isna().sum().sum() == table.cd4_week_96.isna().sum() == 797
    assert (table.days.min(), table.days.max()) == (14, 1231)
