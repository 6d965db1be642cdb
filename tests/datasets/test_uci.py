"""Finding, downloading and preparing the paper's sets. Every server here is a local one."""

import dataclasses
import hashlib
import http.server
import io
import os
import socket
import threading
import time
import types
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import ucimlrepo

from qsc_datasets import DataError, DataUnavailable, catalog, fetch, load, progress, uci
from qsc_datasets.cache import cached_arrays

ROWS = np.arange(200.0).reshape(20, 10) ** 1.5 % 17
PROTEIN = pd.DataFrame(ROWS, columns=["RMSD", *catalog.CATALOG["protein"].features]).to_csv(
    index=False
)
POWER = """Date;Time;Global_active_power;Global_reactive_power;Voltage;Global_intensity;\
Sub_metering_1;Sub_metering_2;Sub_metering_3
25/3/2011;07:05:00;1.500;0.100;231.000;6.000;0.000;2.000;9.000
26/3/2011;07:06:00;?;?;?;?;?;?;
1/4/2011;19:30:00;2.000;0.200;232.500;8.000;1.000;0.000;3.000
"""
POWER_ROWS = [
    [25, 3, 2011, 7, 5, 0.1, 231, 6, 0, 2, 9],
    [1, 4, 2011, 19, 30, 0.2, 232.5, 8, 1, 0, 3],
]


def chunk(content):
    return b"%x\r\n%s\r\n" % (len(content), content)


# Transfers that state no length, and break: their header, and what they send of a body.
CHUNKED = "Transfer-Encoding", "chunked"
UNMEASURED = {
    "inside a chunk": (CHUNKED, lambda body: chunk(body[:1000]) + chunk(body[1000:])[:50]),
    "between chunks": (CHUNKED, lambda body: chunk(body[:1000])),
    "after the last chunk": (CHUNKED, chunk),
    "closed early": (("Connection", "close"), lambda body: body[:1000]),
}


def archive(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as zipped:
        zipped.writestr(zipfile.ZipInfo("CASP.csv"), text)
    return buffer.getvalue()


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("QSC_CACHE_DIR", str(tmp_path / "cache"))
    entry = dataclasses.replace(
        catalog.CATALOG["protein"],
        rows=20,
        archive_sha256=hashlib.sha256(archive(PROTEIN)).hexdigest(),
        member_sha256=hashlib.sha256(PROTEIN.encode()).hexdigest(),
    )
    monkeypatch.setitem(catalog.CATALOG, "protein", entry)
    return lambda: sorted(p.suffix for p in (tmp_path / "cache").glob("*") if p.suffix != ".lock")


@pytest.fixture
def folder(tmp_path, monkeypatch, cache):
    monkeypatch.setenv("QSC_DATA_DIR", str(tmp_path))
    return tmp_path


@pytest.fixture
def server(monkeypatch, cache):
    state = types.SimpleNamespace(mode="good", once=[], requests=0, starts=[], body=None)

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests += 1
            mode = state.once.pop(0) if state.once else state.mode
            body = state.body or archive(PROTEIN + "\n" * (mode == "altered"))
            if mode == "silent":
                return time.sleep(1)
            if mode == "portal":
                body = b"<html>Please log in</html>"
            start = int(self.headers.get("Range", "0").strip("bytes=-")) if mode == "ranges" else 0
            state.starts.append(start)
            mode = "416" if start == len(body) else mode
            body = body[start:]
            self.send_response(int(mode) if mode.isdigit() else 206 if start else 200)
            if mode in UNMEASURED:
                self.send_header(*UNMEASURED[mode][0])
                self.end_headers()
                return self.wfile.write(UNMEASURED[mode][1](body))
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if mode in ("cut", "stall") else body)
            time.sleep(mode == "stall")

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(catalog, "ARCHIVE_HOST", f"http://127.0.0.1:{running.server_port}/")
        monkeypatch.setattr(fetch, "READ_SECONDS", 0.3)
        monkeypatch.setattr(fetch, "RETRY_SECONDS", (0, 0))
        yield state
        running.shutdown()


def test_parallel_loads_download_and_parse_once(server, cache, monkeypatch):
    with ThreadPoolExecutor(3) as pool:
        loaded = list(pool.map(lambda _: load("protein"), range(3)))
    assert (server.requests, cache()) == (1, [".npz", ".zip"])
    assert {(data.source, data.A.shape) for data in loaded} == {("uci", (18, 9))}
    monkeypatch.setattr(uci, "parse", None)
    assert load("protein").checksum == loaded[0].checksum


@pytest.mark.parametrize(
    ("mode", "message"),
    [
        ("404", "HTTP 404"),
        ("cut", "could not be downloaded"),
        ("silent", "Timeout"),
        ("portal", "zip archive"),
        ("altered", r"checksum.*dataset\.verify=false"),
    ],
)
def test_a_broken_download_never_poisons_the_cache(mode, message, server, cache):
    server.mode = mode
    with pytest.raises(DataUnavailable, match=message):
        load("protein")
    assert cache() == []
    server.mode = "good"
    assert load("protein").source == "uci"


@pytest.mark.parametrize("trouble", ["503", "cut", "silent", "stall"])
@pytest.mark.parametrize("then", ["good", "ranges"])
def test_a_download_is_tried_again_and_resumed(trouble, then, server):
    server.body = archive("1,2\n" * 100_000)
    server.once, server.mode = [trouble], then
    assert fetch.find(catalog.CATALOG["protein"], verify=False).read_bytes() == server.body
    assert bool(server.starts[-1]) == (then == "ranges" and trouble in ("cut", "stall"))


@pytest.mark.parametrize("trouble", UNMEASURED)
@pytest.mark.parametrize("then", ["good", "ranges"])
def test_a_cut_transfer_of_unknown_length_is_tried_again(trouble, then, server):
    server.body = archive("1,2\n" * 1000)
    server.once, server.mode = [trouble], then
    assert fetch.find(catalog.CATALOG["protein"], verify=False).read_bytes() == server.body
    assert (server.requests, bool(server.starts[-1])) == (2, then == "ranges")


def test_a_lasting_refusal_is_not_tried_again(server):
    server.mode = "404"
    with pytest.raises(DataUnavailable):
        load("protein")
    assert server.requests == 1


def test_a_kill_would_leave_no_partial_download(server, cache, tmp_path, monkeypatch):
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache" / f".{'a' * 32}.{catalog.CATALOG['protein'].archive}").write_text("stale")
    seen = []
    monkeypatch.setattr(progress, "_listeners", [lambda *_: seen.append(cache())])
    fetch.find(catalog.CATALOG["protein"], verify=True)
    assert seen
    assert not any(seen) or os.name == "nt"  # there the file has a name until it is closed
    assert cache() == [".zip"]


def test_ucimlrepo_may_pause_and_is_tried_again(cache, monkeypatch):
    serve_from_ucimlrepo(monkeypatch, pd.DataFrame({"x": [1], "y": [5]}), ["Feature", "Target"])
    answer, waits = ucimlrepo.fetch_ucirepo, []

    def flaky(id):
        waits.append(socket.getdefaulttimeout())
        if len(waits) == 1:
            raise ConnectionResetError
        return answer(id)

    monkeypatch.setattr(ucimlrepo, "fetch_ucirepo", flaky)
    monkeypatch.setattr(fetch, "RETRY_SECONDS", (0,))
    assert load("uci", id=9).b.tolist() == [5]
    assert waits == [fetch.READ_SECONDS] * 2


def test_an_unverified_download_is_labelled_and_not_trusted_later(server):
    server.mode = "altered"
    assert load("protein", verify=False).source == "file"
    server.mode = "good"
    assert load("protein").source == "uci"


def test_no_network_says_what_to_do(cache, monkeypatch, closed_port):
    monkeypatch.setattr(catalog, "ARCHIVE_HOST", f"http://127.0.0.1:{closed_port}/")
    with pytest.raises(DataUnavailable) as error:
        load("song")
    for needed in ("203/yearpredictionmsd.zip", "QSC_DATA_DIR", "dataset.source=synthetic"):
        assert needed in str(error.value)


def serve_from_ucimlrepo(monkeypatch, frame, roles):
    variables = pd.DataFrame({"name": frame.columns, "role": roles})
    served = types.SimpleNamespace(data=types.SimpleNamespace(original=frame), variables=variables)
    monkeypatch.setattr(ucimlrepo, "fetch_ucirepo", lambda id: served)


def test_ucimlrepo_is_the_second_route(server, monkeypatch):
    server.mode = "404"
    serve_from_ucimlrepo(monkeypatch, pd.read_csv(io.StringIO(POWER), sep=";"), "Feature")
    assert load("power", n="all", preprocess="raw").A.tolist() == POWER_ROWS


def test_any_set_by_id(cache, monkeypatch):
    frame = pd.DataFrame({"key": ["a", "b"], "x": [1, 2], "y": [5, 7]})
    serve_from_ucimlrepo(monkeypatch, frame, ["ID", "Feature", "Target"])
    data = load("uci", id=9)
    assert (data.A.tolist(), data.b.tolist(), data.source) == ([[1, 1], [1, 2]], [5, 7], "uci")
    monkeypatch.setattr(ucimlrepo, "fetch_ucirepo", lambda id: int("not JSON"))
    assert load("uci", id=9).checksum == data.checksum
    with pytest.raises(DataUnavailable, match="set 10"):
        load("uci", id=10)
    with pytest.raises(DataError, match="dataset=song"):
        load("uci", id=203)


def test_a_set_with_text_repeated_names_and_weights(cache, monkeypatch):
    frame = pd.read_csv(io.StringIO("x,x,w,kind,y\n1,5,1,u,M\n2,6,2,v,B\n3,8,1,u,M\n"))
    serve_from_ucimlrepo(monkeypatch, frame, ["Other", "Feature", "Feature", "Feature", "Target"])
    ucimlrepo.fetch_ucirepo(9).variables.loc[1, "name"] = "x"
    data = load("uci", id=9, weight="w")
    assert data.A.tolist() == [[1, 5, 0], [1, 6, 1], [1, 8, 0]]
    assert (data.b.tolist(), data.classes, data.weight.tolist()) == (
        [1, 0, 1],
        ("B", "M"),
        [1, 2, 1],
    )


def test_preprocessing_sampling_and_labels(folder):
    (folder / "CASP.zip").write_bytes(archive(PROTEIN))
    raw, paper = load("protein", n="all", preprocess="raw"), load("protein", n="all")
    np.testing.assert_array_equal(raw.A, ROWS[:, 1:])
    np.testing.assert_allclose(paper.b, np.log1p(raw.b) - np.log1p(raw.b).mean())
    np.testing.assert_allclose(load("protein", n="all", preprocess="standardize").A.std(axis=0), 1)
    assert load("protein", n=5, seed=1).checksum != load("protein", n=5, seed=2).checksum
    with pytest.raises(DataError, match="more than the 20 rows"):
        load("protein", n=21)
    grown = load("protein", n=100, source="resampled")
    assert (grown.source, len(np.unique(grown.b))) == ("resampled", 100)
    assert load("protein", source="auto").source == "uci"
    (folder / "CASP.csv").write_text("\n".join(PROTEIN.splitlines()[:11]))
    assert (load("protein").source, load("protein", source="auto").source) == (
        "uci-partial",
        "resampled",
    )


def test_the_papers_sizes():
    sizes = {
        name: (entry.paper_rows, len(entry.features)) for name, entry in catalog.CATALOG.items()
    }
    assert sizes == {"song": (463811, 90), "power": (1844352, 11), "protein": (41157, 9)}
    assert load("protein", source="synthetic").A.shape == (41157, 9)


def test_a_damaged_or_unwritable_cache_is_no_obstacle(folder, monkeypatch):
    (folder / "CASP.csv").write_text(PROTEIN)
    expected = load("protein").checksum
    next((folder / "cache").glob("*.npz")).write_bytes(b"PK\x03\x04 cut")
    assert load("protein").checksum == expected
    monkeypatch.setenv("QSC_CACHE_DIR", str(folder / "CASP.csv" / "cache"))
    assert load("protein").checksum == expected


def test_no_damaged_byte_of_a_cached_entry_is_believed(cache, tmp_path, rng):
    arrays = {"A": rng.normal(size=(900, 2)), "b": rng.normal(size=3)}
    cached_arrays("key", lambda: arrays)
    sound = (path := tmp_path / "cache" / "key.npz").read_bytes()
    assert cached_arrays("key", dict).keys() == arrays.keys()
    for place in [*range(200), *range(len(sound) - 350, len(sound))]:
        path.write_bytes(sound[:place] + bytes([sound[place] ^ 1]) + sound[place + 1 :])
        np.testing.assert_equal(cached_arrays("key", lambda: arrays), arrays)


@pytest.mark.parametrize("verify", [True, False])
@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda zipped: zipped[:500], lambda zipped: zipped.replace(b"7", b"8")],
)
def test_a_damaged_download_is_fetched_again(damage, verify, server, tmp_path):
    expected = load("protein", verify=verify).checksum
    (path,) = (tmp_path / "cache").glob("*.zip")
    path.write_bytes(damage(path.read_bytes()))
    assert (load("protein", verify=verify).checksum, server.requests) == (expected, 2)


def test_a_users_own_archive_is_never_discarded(server, folder):
    (folder / "cache").mkdir()
    name = catalog.CATALOG["protein"].archive
    for path, content in [(folder / "cache" / name, archive("a,b\n1,2\n")), (folder / name, b"PK")]:
        path.write_bytes(content)
        with pytest.raises(DataError):
            load("protein")
        assert (path.read_bytes(), server.requests) == (content, 0)


@pytest.mark.parametrize("name", ["ucimlrepo-9.csv", "ucimlrepo-9-roles.csv"])
def test_a_cut_copy_from_ucimlrepo_is_fetched_again(name, cache, tmp_path, monkeypatch):
    frame = pd.DataFrame({"x": [1, 2], "y": [5, 789]})
    serve_from_ucimlrepo(monkeypatch, frame, ["Feature", "Target"])
    load("uci", id=9)
    path = tmp_path / "cache" / name
    path.write_bytes(path.read_bytes()[:-3])
    assert load("uci", id=9).b.tolist() == [5, 789]
    for seal in path.parent.glob("*.sha256"):  # which earlier releases did not write
        seal.unlink()
    monkeypatch.setattr(ucimlrepo, "fetch_ucirepo", None)
    assert load("uci", id=9).b.tolist() == [5, 789]


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text,
        lambda text: text.replace(".", ",").replace("25/3/", "25.03.").replace("1/4/", "01.04."),
        lambda text: text.replace("25/3/2011", "2011-03-25").replace("1/4/2011", "2011-04-01"),
        lambda text: text.replace("25/3/2011", "3/25/11").replace("1/4/2011", "4/1/11"),
        lambda text: (
            text.replace("07:05:00", "7:05 AM").replace("19:30:00", "7:30 PM").replace(";", ",")
        ),
    ],
)
def test_power_after_a_spreadsheet(respell, folder):
    (folder / "household_power_consumption.csv").write_text(respell(POWER), encoding="utf-16")
    assert load("power", n="all", preprocess="raw").A.tolist() == POWER_ROWS


def test_ambiguous_dates_are_not_guessed(folder):
    (folder / "household_power_consumption.txt").write_text(POWER.replace("25/3", "5/3"))
    with pytest.raises(DataError, match=r"line 2, column 'Date'.*dataset\.date_order"):
        load("power")
    assert load("power", n="all", preprocess="raw", date_order="mdy").A[0, :2].tolist() == [3, 5]


@pytest.mark.parametrize("name", catalog.CATALOG)
def test_real_files_after_a_spreadsheet(name, real_data, folder):
    member = catalog.CATALOG[name].member
    head = "".join((real_data / member).read_text().splitlines(keepends=True)[:300])
    (folder / member).write_text(head)
    expected = load(name, n="all")
    european = head.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    (folder / member).write_bytes(("Export\r\n\r\n" + european).encode("utf-8-sig"))
    assert load(name, n="all").checksum == expected.checksum
