"""Files that people bring, each with its right result, and others of their kinds."""

import gzip
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import monitor
from monitor.cli import main
from monitor.errors import InputError
from monitor.sources import InputOptions
from monitor.sources.boards.protocols import make_decoder
from tests.rigs import ROOT
from tests.rigs.file_forms import BINARY_FORMS, load, read, save_edf
from tests.rigs.signals import scenario

ECG_MV = scenario("sinus", 20).samples_mv.round(3)
NOISE = np.random.default_rng(0).normal(0, 0.3, ECG_MV.size).round(3)
ROWS = np.arange(ECG_MV.size)


@pytest.fixture
def cases(data_dir):
    if not (data_dir / "cases").is_dir():
        pytest.skip(f"no cases folder in {data_dir}")
    return data_dir / "cases"


@pytest.fixture
def saved(tmp_path):
    def save(heading, row, *columns):
        text = heading + "".join(row.format(*cells) + "\n" for cells in zip(*columns, strict=True))
        (tmp_path / "r.txt").write_text(text, "utf-8")
        return tmp_path / "r.txt"

    return save


@pytest.mark.parametrize(
    ("name", "options", "rate_hz", "beats", "bpm"),
    [
        ("edf_wrong_unit.edf", {"units": "mV"}, 250, 36, 71),
        ("eeg_before_ecg.edf", {}, None, 48, None),
        ("edf_padded.edf", {}, 250, 36, 71),
        ("wrapping_counter.csv", {"rate_hz": 250}, 250, 36, 71),
        ("arduino_tab_and_space.txt", {}, 333.3, None, 88),
        ("arduino_plotter_labels.txt", {"rate_hz": 250}, 250, 36, 71),
        ("counts_and_mv.csv", {}, 200.4, None, 73),
        ("counts_and_mv.csv", {"lead": "Raw ECG (mV)"}, 200.4, None, 73),
        ("biosppy_labels.txt", {}, 1000, None, 61),
        ("apple_ja.csv", {}, 513.406, 43, 86),
        ("apple_zh.csv", {}, 512, 43, 86),
        ("fitbit.csv", {"rate_hz": 250}, 250, 43, None),
        ("kardia.atc", {}, 300, None, 61),
        ("ishne.ecg", {}, 200, None, 57),
        ("sound_card.wav", {}, 1000, None, 77),
        ("matlab.mat", {"rate_hz": 250}, 250, None, 79),
        ("polar_sheet.xlsx", {}, 130, 68, 66),
    ],
)
def test_each_case_gives_its_result(cases, caplog, name, options, rate_hz, beats, bpm):
    ecg = monitor.read(cases / name, **options)
    result = monitor.analyze(ecg)
    assert rate_hz is None or ecg.rate_hz == pytest.approx(rate_hz, rel=1e-3)
    assert beats in (None, len(result.beats))
    assert bpm is None or result.summary["heart_rate"] == pytest.approx(bpm, abs=3)
    assert "high" not in set(result.alarms.priority) and not np.isnan(ecg.samples_mv).any()
    assert "truncated" not in caplog.text
    assert ecg.lead == {"counts_and_mv.csv": "Raw ECG (mV)", "eeg_before_ecg.edf": "ECG"}.get(name, ecg.lead)


@pytest.mark.parametrize(
    ("line", "status", "said", "unsaid"),
    [
        ("edf_wrong_unit.edf", 0, "--units", "asystole"),
        ("ad8232_motion.txt", 0, "the stated unit cannot be true", "no number"),
        ("ad8232_motion.txt --units uV", 0, "though the file says mV", "no number"),
        ("openbci_gui.txt --lead 6", 0, "no heartbeat was found", "lost rows"),
        ("labchart_header.txt", 2, "0 PushSWE, 1 Flow, 2 EMG", "*"),
        ("shimmer.csv", 2, "0 TEST_EMG_CH1_24BIT_UNCAL", "no_units"),
        ("slow_logger_22hz.csv", 2, "22.2 Hz is too slow", "internal"),
        ("health_auto_export.json", 2, "JSON, which is not read", "--protocol"),
        ("biopac.acq", 2, "Biopac AcqKnowledge", "--protocol"),
    ],
)
def test_each_case_gives_its_message(cases, tmp_path, capsys, line, status, said, unsaid):
    name, *flags = line.split()
    assert main(["analyze", str(cases / name), *flags, "--out", str(tmp_path)]) == status
    text = "".join(capsys.readouterr())
    assert said in text and unsaid not in text


@pytest.mark.parametrize("form", BINARY_FORMS)
def test_one_record_in_every_format_gives_the_same_beats(data_dir, tmp_path, form):
    original_mv = monitor.read(data_dir / "mitdb/223").samples_mv[570 * 360 : 600 * 360]
    name, save, options = BINARY_FORMS[form]
    save(tmp_path / name, original_mv, 360)
    beats, expected = (
        monitor.analyze(tmp_path / name, **options).beats,
        monitor.analyze(original_mv, 360).beats,
    )
    assert list(beats.label) == list(expected.label) and {"N", "V"} <= set(expected.label)
    assert_allclose(beats.t, expected.t, atol=0.005)


@pytest.mark.parametrize(
    ("heading", "row", "columns"),
    [
        ("", "{},{},{}", (ROWS % 256, NOISE, ECG_MV)),
        ("a,b,c\n", "{},{},{}", (np.sin(ROWS / 30) ** 8, ECG_MV, NOISE)),
        ("value,ms\n", "{},{}", (ECG_MV, (4 * ROWS + 60_000) % 65_536)),
        ("", "{} {} {}", (ECG_MV, 7 + 0 * ROWS, 4 * ROWS)),
        ("D1,D2\n", "{},{}", (NOISE, ECG_MV)),
        ("ECG1,ECG2\n", "{},{}", (0 * ROWS, ECG_MV)),
        ("n,ECG counts,ECG (mV)\n", "{},{},{}", (ROWS % 100, np.rint(200 * ECG_MV), ECG_MV)),
        ("", "{}\t{} {}", (ROWS // 9, 99_000 + 4 * ROWS, ECG_MV)),
        ("Ready\n", "Top:5 raw:{} bpm:72", (ECG_MV,)),
        ("", "bpm: 72\n>ECG:{}", (ECG_MV,)),
        ("", "09:00:{:06.3f} -> x={},ecg={}", (ROWS / 250, NOISE, ECG_MV)),
        (
            "Box\tBox\tBox\nStamp\tAccel\tECG_LL-RA\nCAL\tCAL\tCAL\nms\tm/(s^2)\tmV\n",
            "{}\t{}\t{}",
            (4 * ROWS, NOISE, ECG_MV),
        ),
        ("Interval=\t4 ms\nChannelTitle=\tBP\tECG\nRange=\t2.000 V\t10.00 mV\n", "{}\t{}", (NOISE, ECG_MV)),
        ("Время (мс);ЭКГ (мВ)\n", "{};{}", (4 * ROWS, ECG_MV)),
        ("L/m -> L/s\tECG\tEMG\n", "{}\t{}\t{}", (ROWS / 9, ECG_MV, NOISE)),
        ("a,b\n", "{},{}", (5 * (ROWS % 200 < 8) + NOISE / 1000, ECG_MV)),
    ],
    ids=range(16),
)
def test_the_ecg_is_found_among_other_columns(saved, heading, row, columns):
    assert_allclose(read(saved(heading, row, *columns), rate_hz=250, units="mV"), ECG_MV)


@pytest.mark.parametrize(
    "heading",
    [
        'Частота дискретизации,"250,0 герц"\nЕдиница,мкВ\n',
        "샘플률,250헤르츠\n단위,µV\n",
        "\u200fمعدل العينة,٢٥٠ هرتز\nالوحدة,µV\n",
        "採樣頻率：２５０ Hz\n單位：微伏\n",
        "მაჩვენებელი,250 ჰერცი\nერთეული,µV\n",
        "Näytteenottotaajuus,250 hertsiä\nYksikkö,µV\n",
    ],
)
def test_a_rate_and_a_unit_in_any_script(saved, heading):
    rate_hz, samples_mv = load(saved(heading, "{}", 1000 * ECG_MV))
    assert rate_hz == 250
    assert_allclose(samples_mv, ECG_MV)


@pytest.mark.parametrize("cell", ["[{}]", '"[{}]"', '"{}"', "{}"])
@pytest.mark.parametrize("mark", [" ", ", "])
def test_a_whole_signal_in_one_cell(tmp_path, cell, mark):
    if mark != " " and cell == "{}":
        cell = '"{}"'
    values = cell.format(mark.join(map(str, ECG_MV)))
    (tmp_path / "r.csv").write_text(f"id,sampling rate,ecg_mV,result\n7,250,{values},NSR\n")
    rate_hz, samples_mv = load(tmp_path / "r.csv")
    assert rate_hz == 250
    assert_allclose(samples_mv, ECG_MV)


@pytest.mark.parametrize("heading", ["", "Zeitpunkt,Wert\n", "a,b\n"])
def test_decimal_commas_between_commas_are_called_ambiguous(saved, heading):
    cells = [[f"{value:.3f}".replace(".", ",") for value in column] for column in (ROWS / 250, ECG_MV)]
    with pytest.raises(InputError, match="commas are also decimal marks"):
        read(saved(heading, "{},{}", *cells), rate_hz=250)


@pytest.mark.parametrize(
    "row", ["EKG:{0},t:4", "Top:1023 ECG:{0} Bottom:0", "ms:{1},ecg:{0}", "raw:{0}", "ECG: {0}\nBPM: 72"]
)
def test_a_board_may_print_labels(row):
    counts, decoder = (
        np.rint(512 + 200 * ECG_MV).astype(int),
        make_decoder(InputOptions(protocol="ascii", rate_hz=250, mv_per_count=1)),
    )
    lines = "".join(row.format(count, 5000 + 4 * k) + "\r\n" for k, count in enumerate(counts))
    got = np.concatenate([block.samples_mv for block in [*decoder.feed(lines.encode()), *decoder.finish()]])
    assert len(got) > len(counts) - 5
    assert_allclose(np.diff(got[-4000:]), np.diff(counts[-4000:]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes(128) + b"DICM\2\0", "DICOM.*export"),
        (bytes(16) + b"SCPECG\0\0", "SCP-ECG.*export"),
        (b'<?xml version="1.0"?>\n<AnnotatedECG xmlns="urn:hl7-org:v3">', "HL7.*export"),
        (b'[\n {"ecg": [1, 2]}]', "JSON.*export"),
        (b"MATLAB 7.3 MAT-file" + bytes(200), "save -v7"),
    ],
)
def test_formats_that_are_not_read_are_named(tmp_path, content, cause):
    (tmp_path / "ecg").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "ecg")


def test_no_small_file_unpacks_to_a_huge_one(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"0\n" * 20_000_000))
    np.savez_compressed(tmp_path / "a.npz", ecg=np.zeros(5_000_000))
    savemat(tmp_path / "a.mat", {"ecg": np.zeros(5_000_000)}, do_compression=True)
    name, save, _ = BINARY_FORMS["xlsx"]
    save(tmp_path / name, ECG_MV[:9], 250)
    with zipfile.ZipFile(tmp_path / name) as sound, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as sparse:
        for member in sound.namelist():
            sparse.writestr(member, sound.read(member).replace(b'r="B10"', b'r="XFD1048576"'))
    for path in tmp_path.glob("a.*"):
        with pytest.raises(InputError, match=r"32 MB|limit exceeded"):
            read(path, rate_hz=250)


def test_objects_are_never_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"ecg": 1}]), allow_pickle=True)
    with pytest.raises(InputError, match="Python objects"):
        read(tmp_path / "a.npy", rate_hz=250)


def test_records_that_last_no_time(tmp_path):
    raw = bytearray(save_edf(tmp_path / "r.edf", np.zeros(500), 250).read_bytes())
    raw[244:252] = b"0       "
    (tmp_path / "r.edf").write_bytes(raw)
    with pytest.raises(InputError, match="last no time"):
        read(tmp_path / "r.edf")


def test_settings_of_endless_dotted_keys(tmp_path, capsys):
    (tmp_path / "bed.toml").write_text("a." * 20_000 + "a = 1")
    assert main(["analyze", "r", "--out", str(tmp_path), "--config", str(tmp_path / "bed.toml")]) == 2
    assert "line 1 holds over 200 dots" in capsys.readouterr().err


def test_kernels_run_where_no_cache_can_be_written():
    script = """
from numba.core import caching
def refuse(self): raise OSError("read-only")
caching._CacheLocator.ensure_cache_path = refuse
import numpy
from monitor.dsp.stats import spread
print(spread(numpy.arange(4.0)))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT, env=os.environ
    )
    assert done.stdout == "3.0\n" and done.stderr.count("\n") == 1 and "NUMBA_CACHE_DIR" in done.stderr
