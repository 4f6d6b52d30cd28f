"""Saves a signal in each form of file that can be read, and reads it back."""

import gzip
import struct
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pyedflib
import wfdb
from scipy.io import savemat, wavfile
from scipy.signal import resample_poly

from monitor.sources import InputOptions, open_recording

COUNTS_PER_MV = 200


def load(name, **options):
    recording = open_recording(str(name), InputOptions(**options))
    return recording.rate_hz, np.concatenate([block.samples_mv for block in recording.blocks()])


def read(name, **options):
    return load(name, **options)[1]


def save_wfdb(folder, counts, rate_hz, fmt="16", name="r"):
    """Lead II is the last of `counts`' columns."""
    counts = np.asarray(counts).reshape(len(counts), -1)
    width = counts.shape[1]
    wfdb.wrsamp(
        name,
        rate_hz,
        ["mV"] * width,
        ["V1", "V2", "II"][-width:],
        d_signal=counts,
        fmt=[fmt] * width,
        adc_gain=[COUNTS_PER_MV] * width,
        baseline=[0] * width,
        write_dir=str(folder),
    )
    return folder / name


def save_edf(path, counts, rate_hz, file_type=pyedflib.FILETYPE_EDFPLUS):
    """With another library than the one that reads it. An EEG at half the rate comes first."""
    ranges = {"digital_min": -2000, "digital_max": 4000, "physical_min": -10_000, "physical_max": 20_000}
    with pyedflib.EdfWriter(str(path), 2, file_type) as writer:
        writer.setSignalHeaders(
            [
                {"label": label, "dimension": "uV", "sample_frequency": rate, **ranges}
                for label, rate in (("EEG Fpz", rate_hz // 2), ("ECG", rate_hz))
            ]
        )
        writer.writeSamples([np.zeros(len(counts) // 2, np.int32), counts.astype(np.int32)], digital=True)
    return path


def _comma(value):
    return f"{value:.3f}".replace(".", ",")


def _clock(t):
    return datetime(2024, 2, 1, 23, 59, 55) + timedelta(seconds=t)


# Each form's heading; its row, from the row's number, seconds and millivolts; and the options it needs.
TEXT_FORMS = {
    "bare": ("", lambda i, t, mv: f"{mv}\n", ("rate_hz", "units")),
    "one line": ("", lambda i, t, mv: f"{mv} ", ("rate_hz", "units")),
    "one line of commas": ("ECG (mV)\n", lambda i, t, mv: f"{mv}, ", ("rate_hz",)),
    "seconds": ("time (s),ECG (mV)\n", lambda i, t, mv: f"{t:.6f},{mv}\n", ()),
    "no heading": ("", lambda i, t, mv: f"{t:.18e} {mv:.18e}\n", ()),
    "whole milliseconds": (
        "MILLIS\tPPG\tECG_UV\n",
        lambda i, t, mv: f"{t * 1e3:.0f}\t7\t{mv * 1e3:.0f}\n",
        (),
    ),
    "nanoseconds": ("time,ecg\n", lambda i, t, mv: f"{17 * 10**17 + round(t * 1e9)},{mv}\n", ()),
    "volts": ("t [s]   II [V]\n", lambda i, t, mv: f"{t:9.4f} {mv / 1e3:12.6f}\n", ()),
    "german": ("Ruhe-EKG;\n;\nZeit;EKG\ns;mV\n\n", lambda i, t, mv: f"{_comma(t)};{_comma(mv)}\n", ()),
    "quoted commas": ('"Time","II (mV)"\n', lambda i, t, mv: f'"{_comma(t)}","{_comma(mv)}"\n', ()),
    "spaced commas": ("t (s) ecg (mV)\n", lambda i, t, mv: f"{_comma(t)} {_comma(mv)}\n", ()),
    "pandas": (",V1,II/mV,label\n", lambda i, t, mv: f"{i},0.5,{mv},rest\n", ("rate_hz",)),
    "comments": ("# fs = {rate}\n# units: mV\n", lambda i, t, mv: f"{mv}\n", ()),
    "iso": ("timestamp,ecg_mV\n", lambda i, t, mv: f"{_clock(t).isoformat()}Z,{mv}\n", ()),
    "whole seconds": ("Time;ECG mV\n", lambda i, t, mv: f"{_clock(t):%m/%d/%Y %I:%M:%S %p};{mv}\n", ()),
    "serial monitor": ("", lambda i, t, mv: f"{f'{_clock(t):%H:%M:%S.%f}'[:-3]} -> {mv}\n", ()),
    "apple": (
        'Name,A\nDevice,"Watch5,1"\nSample Rate,{rate} hertz\n\n\nLead,Lead I\nUnit,µV\n\n',
        lambda i, t, mv: f"{mv * 1e3:.3f}\n",
        (),
    ),
    "apple in german": (
        'Name,Jörg\nMessrate,"{rate},000 Hertz"\n\n\nAbleitung,Ableitung I\nEinheit,µV\n\n',
        lambda i, t, mv: f"{_comma(mv * 1e3)}\n",
        (),
    ),
    "polar": (
        "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n",
        lambda i, t, mv: f"{_clock(t // 0.5 / 2).isoformat()};{t * 1e9:.0f};{t * 1e3};{mv * 1e3:.0f}\n",
        (),
    ),
    "opensignals": (
        '# OpenSignals Text File Format\n# {{"0": {{"sensor": ["EDA", "ECG"], "device": "biosignalsplux", '
        '"column": ["nSeq", "DI", "CH1", "CH2"], "label": ["CH1", "CH2"], "resolution": [16, 16], '
        '"sampling rate": {rate}}}}}\n# EndOfHeader\n',
        lambda i, t, mv: f"{i}\t0\t9\t{(mv * 1019 / 3000 + 0.5) * 2**16:.0f}\t\n",
        (),
    ),
    "physionet": (
        "'Elapsed time','V5','MLII'\n'hh:mm:ss.mmm','mV','mV'\n",
        lambda i, t, mv: f"'{t // 60:.0f}:{t % 60:06.3f}',0.100,{mv:.3f}\n",
        (),
    ),
    "physionet with dates": (
        "'Time and date','ABP','II'\n'hh:mm:ss.mmm dd/mm/yyyy','mmHg','mV'\n",
        lambda i, t, mv: f"'[{f'{_clock(t):%H:%M:%S.%f}'[:-3]} {_clock(t):%d/%m/%Y}]',-,{mv:.3f}\n",
        (),
    ),
    "physionet by sample": (
        "'sample interval','II'\n'{interval} sec','mV'\n",
        lambda i, t, mv: f"{i},{mv:.3f}\n",
        (),
    ),
}


def save_text(path, form, samples_mv, rate_hz):
    """Returns the options with which to read it."""
    heading, row, needed = TEXT_FORMS[form]
    rows = (row(i, i / rate_hz, mv) for i, mv in enumerate(samples_mv.tolist()))
    path.write_text(heading.format(rate=rate_hz, interval=f"{1 / rate_hz:.9f}") + "".join(rows), "utf-8")
    return {name: {"rate_hz": rate_hz, "units": "mV"}[name] for name in needed}


def _save_gzip(path, samples_mv, rate_hz):
    save_text(path, "seconds", samples_mv, rate_hz)
    path.write_bytes(gzip.compress(path.read_bytes(), mtime=0))


def _save_workbook(path, samples_mv, rate_hz):
    book = openpyxl.Workbook()
    for row in [("Time (s)", "ECG (mV)"), *enumerate(samples_mv.tolist())]:
        book.active.append((row[0] / rate_hz, row[1]) if isinstance(row[0], int) else row)
    book.create_sheet("Notes", 0).append(["At rest"])
    book.save(path)


def _save_wav(path, samples_mv, rate_hz):
    """At 48 kHz, beside a channel of hiss, and at 5,000 counts a millivolt."""
    loud = resample_poly(samples_mv, 48_000, rate_hz, padtype="edge", window=("kaiser", 12)) * 5000
    hiss = np.random.default_rng(0).normal(0, 300, loud.size)
    wavfile.write(path, 48_000, np.rint(np.c_[hiss, loud]).astype(np.int16))


def _save_atc(path, samples_mv, rate_hz):
    blocks = {
        b"info": b"2024-03-05T10:00:00+01:00".ljust(264, b"\0"),
        b"fmt ": struct.pack("<BHHBH", 1, rate_hz, 500, 0, 0),
    }
    blocks[b"ecg "] = np.rint(2000 * samples_mv).astype("<i2").tobytes()
    whole = [name + struct.pack("<I", len(data)) + data for name, data in blocks.items()]
    path.write_bytes(b"ALIVE\0\0\0\2\0\0\0" + b"".join(one + struct.pack("<I", sum(one)) for one in whole))


def _save_ishne(path, samples_mv, rate_hz):
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<4i", header, 10, 0, len(samples_mv), 522, 522)
    for at, values in {156: (2, 11, 6), 206: (1000, 2500), 272: (rate_hz,)}.items():  # V1 and II
        struct.pack_into(f"<{len(values)}h", header, at, *values)
    path.write_bytes(header + np.rint(np.c_[-100 * samples_mv, 400 * samples_mv]).astype("<i2").tobytes())


# Each form's file name, what saves it, and the options it needs.
BINARY_FORMS = {
    "gzip": ("r.csv.gz", _save_gzip, {}),
    "npy": ("r.npy", lambda path, mv, hz: np.save(path, np.c_[np.arange(mv.size) / hz, mv]), {"units": "mV"}),
    "npz": (
        "r.npz",
        lambda path, mv, hz: np.savez_compressed(path, ecg_mV=mv, fs=hz, peaks=[3, 9], note="x"),
        {},
    ),
    "mat": (
        "r.mat",
        lambda path, mv, hz: savemat(path, {"val": mv[None], "Fs": hz}, format="4"),
        {"units": "mV"},
    ),
    "mat struct": (
        "r.mat",
        lambda path, mv, hz: savemat(
            path, {"data": {"t": np.arange(mv.size) / hz, "ECG": mv}}, do_compression=True
        ),
        {"units": "mV"},
    ),
    "xlsx": ("r.xlsx", _save_workbook, {}),
    "wav": ("r.wav", _save_wav, {"mv_per_count": 1 / 5000}),
    "atc": ("r.atc", _save_atc, {}),
    "ishne": ("r.ecg", _save_ishne, {}),
}
