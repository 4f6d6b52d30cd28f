import emd as reference_emd
import numpy as np
import pytest
from scipy import fft, signal

from monitor import InputError, emd, fdm, hilbert_spectrum
from monitor.analysis.signal.front_end import FrontEnd
from monitor.analysis.signal.tracks import ECG, Tracks
from monitor.analysis.timing import FILTER_DELAY, RATE_HZ
from monitor.dsp import filters
from monitor.dsp.hilbert import quadrature, short_quadrature
from monitor.dsp.resample import Resampler
from tests.rigs.signals import scenario


def random_signals(count=40):
    rng = np.random.default_rng(1)
    for k in range(count):
        noise = rng.normal(size=rng.integers(1, 400))
        yield (noise, noise.cumsum(), noise.round(), np.zeros(noise.size))[k % 4]


def test_emd_modes_sum_to_the_signal():
    for samples in random_signals():
        np.testing.assert_allclose(emd(samples).sum(axis=0), samples, atol=1e-9)


def test_emd_parts_two_tones():
    t = np.arange(1000) / 250
    fast, slow = np.sin(2 * np.pi * 20 * t), 2 * np.sin(2 * np.pi * 3 * t)
    modes = emd(fast + slow)
    assert np.abs(modes[0] - fast)[100:-100].max() < 0.08
    assert np.abs(modes[1] - slow)[200:-200].max() < 0.15


@pytest.mark.filterwarnings("ignore")
def test_emd_agrees_with_the_emd_package_away_from_the_ends():
    samples = scenario("pvcs", 20).samples_mv
    theirs = reference_emd.sift.sift(samples, max_imfs=3, imf_opts={"stop_method": "fixed", "max_iters": 5})
    ours = emd(samples, max_imfs=3, max_sifts=5, tolerance=0)
    np.testing.assert_allclose(ours[:3, 1000:-1000], theirs.T[:3, 1000:-1000], atol=1e-4)


def test_emd_stops_sifting_once_the_change_is_small():
    samples = np.random.default_rng(2).normal(size=500)
    np.testing.assert_array_equal(emd(samples, tolerance=1e9, strict=False), emd(samples, max_sifts=1))
    assert not np.allclose(emd(samples, max_sifts=50, tolerance=1e-3), emd(samples, max_sifts=1))


def test_emd_gives_true_imfs_by_default():
    def surplus(mode):
        return abs(np.count_nonzero(np.diff(np.diff(mode) > 0)) - np.count_nonzero(np.diff(mode < 0)))

    signals = np.random.default_rng(6).normal(size=(30, 150)).cumsum(axis=1)
    assert max(surplus(mode) for samples in signals for mode in emd(samples)[:-1]) <= 1
    assert max(surplus(mode) for samples in signals for mode in emd(samples, strict=False)[:-1]) > 1


@pytest.mark.parametrize("edges_hz", [(10, 20, 30, 40), (), (0, 10, 500), "adaptive"])
def test_fdm_bands_are_orthogonal_and_sum_to_the_signal(edges_hz):
    for samples in random_signals():
        bands = fdm(samples, 125, edges_hz)
        np.testing.assert_allclose(bands.sum(axis=0) + samples.mean(), samples, atol=1e-9)
        np.testing.assert_allclose(bands.mean(axis=1), 0, atol=1e-9)
        np.testing.assert_allclose(np.triu(bands @ bands.T, 1), 0, atol=1e-7)


@pytest.mark.parametrize("length", [187, 6001])
def test_fdm_agrees_with_scipys_dct(length):
    samples = np.random.default_rng(3).normal(size=length)
    frequencies_hz = np.arange(length) * 125 / (2 * length)
    for band, (low, high) in zip(fdm(samples, 125, (10, 30)), [(0.01, 10), (10, 30), (30, 99)], strict=True):
        kept = (frequencies_hz >= low) & (frequencies_hz < high)
        np.testing.assert_allclose(band, fft.idct(fft.dct(samples) * kept), atol=1e-10)


@pytest.mark.parametrize("length", [96, 187])
def test_each_adaptive_band_is_the_widest_whose_phase_runs_forwards(length):
    def runs_forwards(band):
        analytic = signal.hilbert(band)
        return np.all((analytic * np.roll(analytic, 1).conj()).imag > -1e-9 * abs(analytic).max() ** 2)

    for samples in np.random.default_rng(7).normal(size=(5, length)).cumsum(axis=1):
        spectrum, first = fft.rfft(samples), 1
        index = np.arange(spectrum.size)
        for band in fdm(samples, 125, "adaptive"):
            choices = [
                fft.irfft(spectrum * (index >= first) * (index <= last), length) for last in index[first:]
            ]
            widest = max(k for k, choice in enumerate(choices) if runs_forwards(choice))
            np.testing.assert_allclose(band, choices[widest], atol=1e-9)
            first += widest + 1
        assert first == spectrum.size


def test_the_adaptive_fdm_parts_tones_only_where_the_phase_would_turn_back():
    t = np.arange(250) / 125
    slow, fast = np.sin(2 * np.pi * 3 * t), np.sin(2 * np.pi * 20 * t)
    np.testing.assert_allclose(fdm(slow + 0.5 * fast, 125, "adaptive"), [slow, 0.5 * fast], atol=1e-9)
    assert len(fdm(slow + 0.1 * fast, 125, "adaptive")) == 1


@pytest.mark.parametrize(
    "decompose", [emd, lambda x: fdm(x, 125), lambda x: hilbert_spectrum(x, 125, (1, 5, 30))]
)
def test_decompositions_take_any_real_array_and_leave_it_alone(decompose):
    counts = np.random.default_rng(8).integers(1000, size=200)
    frozen = counts.astype(float)
    frozen.flags.writeable = False
    for form in (counts.tolist(), counts.astype(">u2"), counts.astype(np.float32), counts.repeat(2)[::2]):
        np.testing.assert_array_equal(decompose(form), decompose(frozen))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: emd([1.0, np.nan, 2.0]), "NaN"),
        (lambda: emd(np.ma.masked_equal([1.0, 0.0, 2.0], 0)), "masked"),
        (lambda: emd(np.zeros((2, 50))), "1-D"),
        (lambda: emd([]), "empty"),
        (lambda: emd(["1", "2"]), "real numbers"),
        (lambda: emd([1j, 2]), "real numbers"),
        (lambda: emd([1, 2], max_imfs=0), "max_imfs"),
        (lambda: emd([1, 2], max_sifts=2.5), "max_sifts"),
        (lambda: emd([1, 2], tolerance=-1), "tolerance"),
        (lambda: fdm([1, np.inf], 125), "infinity"),
        (lambda: fdm([1, 2], 0), "rate_hz"),
        (lambda: fdm([1, 2], 125, (20, 10)), "rise"),
        (lambda: fdm([1, 2], 125, "auto"), "adaptive"),
        (lambda: fdm(np.zeros(5000), 125, "adaptive"), "at most 4096"),
        (lambda: hilbert_spectrum([[1, 2], [1]], 125, (1, 2)), "different lengths"),
        (lambda: hilbert_spectrum([1, 2], np.nan, (1, 2)), "rate_hz"),
        (lambda: hilbert_spectrum([1, 2], 125, (1,)), "at least 2"),
        (lambda: hilbert_spectrum([1, 2], 125, (1, 2), frame=3), "at least 3"),
    ],
)
def test_decompositions_name_what_they_refuse(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize(("design", "kind"), [(filters.low_pass, "lowpass"), (filters.high_pass, "highpass")])
@pytest.mark.parametrize("order", [2, 4])
def test_filters_agree_with_scipy(design, kind, order):
    samples = np.random.default_rng(4).normal(size=300)
    sections = np.array(design(20, 256, order))
    state = np.zeros((len(sections), 2))
    ours = samples
    for k in range(len(sections)):
        ours = [filters.step(sections, state, k, value) for value in ours]
    theirs = signal.sosfilt(signal.butter(order, 20, kind, fs=256, output="sos"), samples)
    np.testing.assert_allclose(ours, theirs, atol=1e-10)


@pytest.mark.parametrize("rate_hz", [100, 125, 130.17, 250, 256, 360, 513.625, 976.6, 2000])
def test_resampling_keeps_size_and_time_however_it_is_cut(rate_hz):
    samples = np.sin(2 * np.pi * 17 * np.arange(int(4 * rate_hz)) / rate_hz)
    flags = np.zeros(samples.size, np.uint8)
    whole = Resampler(rate_hz, 256).push(samples, flags)[0]
    assert whole.size > 3.9 * 256
    np.testing.assert_allclose(
        whole[30:], np.sin(2 * np.pi * 17 * np.arange(30, whole.size) / 256), atol=0.005
    )
    resampler, cuts = (
        Resampler(rate_hz, 256),
        np.sort(np.random.default_rng(5).integers(samples.size, size=200)),
    )
    pieces = [resampler.push(piece, flags[: piece.size])[0] for piece in np.split(samples, cuts)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)


def filtered(samples_mv, rate_hz=500, mains="auto"):
    tracks = Tracks()
    FrontEnd(rate_hz, mains, tracks).push(samples_mv, False)
    return tracks.window(ECG, 0, tracks.end)


def test_an_electrode_offset_makes_no_transient_at_the_start_or_after_a_gap():
    samples_mv = np.concatenate((np.full(500, 300.0), np.full(100, np.nan), np.full(500, -120.0)))
    assert np.abs(filtered(samples_mv)).max() < 1e-6


@pytest.mark.parametrize(
    ("hum_hz", "mains"), [(50, 50), (60, 60), (50, "auto"), (60, "auto"), (50.5, "auto")]
)
def test_mains_hum_is_removed(hum_hz, mains):
    assert (
        np.abs(filtered(np.sin(2 * np.pi * hum_hz * np.arange(2500) / 500), mains=mains)[512:]).max() < 0.03
    )


def test_the_stated_filter_delay_is_right():
    pulse_mv = np.clip(1 - abs(np.arange(1000) / 500 - 1) / 0.04, 0, 1)
    assert filtered(pulse_mv).argmax() == RATE_HZ + FILTER_DELAY


def test_the_hilbert_transform_agrees_with_scipy():
    for samples in random_signals(8):
        np.testing.assert_allclose(quadrature(samples), signal.hilbert(samples).imag, atol=1e-9)


def test_the_short_hilbert_transform_agrees_in_the_band_that_it_serves():
    tones = np.cos(2 * np.pi * np.outer([2, 7, 25], np.arange(384)) / 64)
    short = np.zeros_like(tones)
    short_quadrature(tones, short)
    np.testing.assert_allclose(short[:, 32:-32], quadrature(tones)[:, 32:-32], atol=0.03)


def test_the_hilbert_spectrum_puts_each_tone_in_its_bin_at_its_size():
    t = np.arange(500) / 125
    image = hilbert_spectrum(
        [2 * np.sin(2 * np.pi * 3 * t), np.sin(2 * np.pi * 20 * t)], 125, (1, 5, 10, 30), frame=50
    )
    np.testing.assert_allclose(image, np.outer([2, 0, 1], np.ones(10)), atol=1e-6)
