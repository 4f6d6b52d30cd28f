"""WFDB records on disk and over HTTP, held to the samples that the wfdb package reads."""

import contextlib
import re
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from monitor.errors import InputError
from monitor.sources import InputOptions, open_recording
from monitor.sources.files.wfdb import signals as wfdb_signals
from tests.rigs.file_forms import COUNTS_PER_MV, load, read, save_wfdb

COUNTS = np.random.default_rng(0).integers(-120, 120, (30_001, 3))
LEAD_II_MV = COUNTS[:, 2] / COUNTS_PER_MV


def write(folder, name, header, counts=None):
    (folder / f"{name}.hea").write_text(header, "utf-8")
    if counts is not None:
        (folder / f"{name}.dat").write_bytes(np.asarray(counts, "<i2").tobytes())
    return folder / name


@pytest.mark.parametrize("extension", ["", ".hea", ".dat"])
def test_pieces_join_into_lead_ii(data_dir, extension):
    record = data_dir / "mitdb/114"  # MLII is its second signal.
    assert_allclose(read(f"{record}{extension}"), wfdb.rdrecord(record).p_signal[:, 1])


@pytest.mark.parametrize("name", ["03700181", "041s", "3000003_0003", "a103l", "mixedsignals"])
def test_every_signal_of_the_sample_records(data_dir, name):
    path = data_dir / "wfdb-formats" / name
    if not path.parent.is_dir():
        pytest.skip(f"no {path.parent}")
    expected = wfdb.rdrecord(path, smooth_frames=False)
    assert load(path)[0] == expected.fs * expected.samps_per_frame[0]
    for lead, samples in enumerate(expected.e_p_signal):
        assert_allclose(read(path, lead=lead, units="mV", rate_hz=250), samples)


@pytest.mark.parametrize("fmt", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
@pytest.mark.parametrize("length", ["", "199"])
def test_each_packing_with_and_without_a_length(tmp_path, monkeypatch, fmt, length):
    monkeypatch.setattr(wfdb_signals, "PIECE_BYTES", 100)
    signals = "".join(f"r.dat {fmt}+5 100(3) 8 0 7 0 0 {name}\n" for name in ("I", "II"))
    record = write(tmp_path, "r", f"r 2 250 {length}\n{signals}")
    words = np.random.default_rng(fmt).integers(0, 1 << (30 if fmt == 311 else 32), 600)  # 311 has spare bits
    (tmp_path / "r.dat").write_bytes(bytes(5) + words.astype("<u4").tobytes())
    assert_allclose(read(record), wfdb.rdrecord(record).p_signal[:, 1])


@pytest.mark.parametrize("fmt", ["212", "508", "516", "524"])
def test_a_truncated_record_gives_its_good_part(tmp_path, caplog, fmt):
    record = save_wfdb(tmp_path, COUNTS, 250, fmt)
    assert_allclose(read(record), LEAD_II_MV)
    write(tmp_path, "lengthless", record.with_suffix(".hea").read_text().replace(" 30001", "", 1))
    assert_allclose(read(tmp_path / "lengthless"), LEAD_II_MV)
    assert not caplog.text
    signal = record.with_suffix(".dat")
    signal.write_bytes(signal.read_bytes()[: signal.stat().st_size // 2])
    samples_mv = read(record)
    assert 8000 < len(samples_mv) <= 15_000
    assert_allclose(samples_mv, LEAD_II_MV[: len(samples_mv)])
    assert caplog.text.count("is truncated") == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_headers_as_editors_save_them(tmp_path, encoding):
    record = write(tmp_path, "r", "", [1000, -32768, -500])
    text = "# Jörg\r\nr 1 128,5 3\r\n\r\nR.DAT\t16 0,5/µV 16 0 0 0 0 II \r\n"
    record.with_suffix(".hea").write_bytes(text.encode(encoding))
    assert load(record)[0] == 128.5
    assert_allclose(read(record), [2, np.nan, -1])
    assert_allclose(read(record, mv_per_count=0.001), [1, np.nan, -0.5])


def test_segments_may_differ_or_be_absent(tmp_path, caplog):
    write(tmp_path, "layout", "layout 2 250 0\n~ 0 1 8 0 0 0 0 V\n~ 0 1 8 0 0 0 0 II\n")
    write(tmp_path, "a", "a 2 250 2\na.dat 16 1 8 0 0 0 0 II\na.dat 16 1 8 0 0 0 0 V\n", [1, 9, 2, 9])
    write(tmp_path, "b", "b 1 250 1\nb.dat 16 1 8 0 0 0 0 V\n", [9])
    write(tmp_path, "c", "c 1 250 3\nc.dat 16 2(10)/V 8 0 0 0 0 II\n", [16])
    record = write(tmp_path, "r", "r/8 2 250\nlayout 0\na 2\n~ 2\nb 1\nc 3\nlost 1\na 2\nlost 5\n")
    gap = [np.nan] * 3
    assert_allclose(read(record), [1, 2, *gap, 3000, *gap, 1, 2])
    assert "c.dat is truncated" in caplog.text and "segment lost" in caplog.text


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("", "damaged"),
        ("r 0 250", "no signals"),
        ("r 2 250\nr.dat 16", "2 lines should follow"),
        ("r 1 fast\nr.dat 16", "'r 1 fast'"),
        ("r 1 1,000\nr.dat 16", "'r 1 1,000'"),
        ("r 513 250\n", "limit is 512"),
        ("r 1 250\nr.dat 17", "format 17"),
        ("r 1 250\nr.dat 516", "FLAC"),
        ("r 1 250\nr.dat 16+99", "no samples"),
        ("r 1 250\nother.dat 16", r"other\.dat: No such file"),
        ("r 1 250\n../r.dat 16", "own folder"),
        ("r 1 250\nr.dat 16 1/mmHg 16 0 0 0 0 II", "--units"),
    ],
)
def test_a_bad_record_is_refused_when_opened(tmp_path, header, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(str(write(tmp_path, "r", header, [1, 2])))


@pytest.mark.parametrize(
    ("gain", "options", "calibrated"),
    [
        ("200", {}, True),
        ("1/uV", {}, True),
        ("0", {}, False),
        ("0/mV", {"units": "mV"}, False),
        ("0", {"mv_per_count": 0.005}, True),
        ("1/NU", {}, False),
        ("1/adu", {"units": "uV"}, True),
    ],
)
def test_a_record_is_calibrated_only_with_a_gain_and_a_voltage(tmp_path, gain, options, calibrated):
    record = write(tmp_path, "r", f"r 1 250\nr.dat 16 {gain} 16 0 0 0 0 II", [1, 2])
    assert open_recording(str(record), InputOptions(**options)).calibrated == calibrated


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.integers(0, 60), st.integers(0, 3), st.text("0123456789 -+x:/(),.e~\n", max_size=4))
def test_no_edit_of_a_header_crashes(tmp_path_factory, at, removed, added):
    header = "r 2 250 4\nr.dat 212x2:1 200(0)/mV 12 0 0 0 0 II\nr.dat 212\n"
    record = write(
        tmp_path_factory.getbasetemp(), "r", header[:at] + added + header[at + removed :], range(9)
    )
    with contextlib.suppress(InputError):
        assert read(record).size


class Site(BaseHTTPRequestHandler):
    """Serves the server's folder as version 1.0.0 of the database `db`."""

    def do_GET(self):
        file = self.server.folder / self.path.removeprefix("/files/db/1.0.0/").replace("/", "_")
        if self.path == "/content/db/":
            return self.reply(200, b"<p>Published: 2005. Version: 1.0.0</p>")
        if "private" in self.path or not file.is_file():
            return self.reply(403 if "private" in self.path else 404, b"")
        content = file.read_bytes()
        if not self.server.has_ranges:
            return self.reply(200, content)
        start, last = map(int, re.findall(r"\d+", self.headers["Range"]))
        part = content[start : last + 1]
        return self.reply(206 if part else 416, part, f"bytes {start}-{start + len(part) - 1}/{len(content)}")

    def reply(self, status, body, content_range=None):
        self.server.sent_bytes += len(body)
        self.send_response(status)
        self.send_header("Content-Length", len(body))
        if content_range:
            self.send_header("Content-Range", content_range)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def site(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Site) as server:
        server.folder, server.has_ranges, server.sent_bytes = tmp_path, True, 0
        monkeypatch.setenv("ECG_PHYSIONET_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("has_ranges", [True, False])
@pytest.mark.parametrize(("name", "fmt"), [("db/r", "212"), ("db/1.0.0/r.hea", "32"), ("db/r", "516")])
def test_physionet_names(site, tmp_path, has_ranges, name, fmt):
    site.has_ranges = has_ranges
    save_wfdb(tmp_path, COUNTS, 250, fmt)
    assert open_recording(f"physionet:{name}").name == "r"
    assert_allclose(read(f"physionet:{name}"), LEAD_II_MV)


def test_a_physionet_record_is_fetched_only_as_it_is_read(site, tmp_path):
    write(tmp_path, "r", "r 1 250\nr.dat 16+2\n", np.zeros(2_000_000))
    blocks = open_recording("physionet:db/r").blocks()
    next(blocks)
    assert site.sent_bytes < 1_000_000
    site.shutdown()
    site.server_close()
    with pytest.raises(InputError, match="physionet:db/r: cannot fetch"):
        list(blocks)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("db/absent", "absent.hea: no such"),
        ("absent/r", "no such database"),
        ("private/r", "login"),
        ("db", "physionet:mitdb/208"),
        ("db/../r", "physionet:mitdb/208"),
    ],
)
def test_a_bad_physionet_name(site, name, cause):
    with pytest.raises(InputError, match=cause):
        read(f"physionet:{name}")


def test_physionet_when_offline(monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("ECG_PHYSIONET_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "*")
        with pytest.raises(InputError, match=r"Connection refused.*check the network"):
            read("physionet:db/r")
