"""The tones, through the real aplay into an ALSA device that is a file."""

import asyncio
import shutil

import numpy as np
import pytest

from monitor.reach import sound, tones
from monitor.reach.calls import Call
from monitor.system.tasks import race
from tests.rigs.delivery import until

PI_5 = """ 0 [vc4hdmi0       ]: vc4-hdmi - vc4-hdmi-0
                      vc4-hdmi-0
 1 [vc4hdmi1       ]: vc4-hdmi - vc4-hdmi-1
                      vc4-hdmi-1
"""
USB = " 2 [Device         ]: USB-Audio - USB Audio Device\n"


def call(priority):
    return Call("bed1", priority, "an_alarm", priority, "", "")


@pytest.fixture
def played(tmp_path, monkeypatch):
    """Gives the pitch of each pulse so far."""
    if not shutil.which("aplay"):
        pytest.skip("aplay is not installed")
    path = tmp_path / "played"
    path.touch()
    (tmp_path / "alsa.conf").write_text(
        f'pcm.tape {{ type file; slave.pcm {{ type null }}; file "{path}"; format raw; truncate false }}\n'
    )
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))

    def pitches_hz():
        samples = np.concatenate([np.fromfile(one, "<i2")[::2] for one in sorted(tmp_path.glob("played*"))])
        loud = np.flatnonzero(samples)
        pulses = np.split(loud, 1 + np.flatnonzero(np.diff(loud) > 480)) if loud.size else []
        return [np.abs(np.fft.rfft(samples[one[0] : one[-1]], tones.RATE_HZ)).argmax() for one in pulses]

    return pitches_hz


@pytest.mark.parametrize(
    ("priority", "pulses"),
    [("high", [880] * 10), ("medium", [660] * 3), ("technical", [392] * 2), ("low", [523] * 2)],
)
def test_each_priority_has_its_tones(played, priority, pulses):
    assert asyncio.run(sound.Sound("tape").attempt(call(priority))) is None
    assert played() == pulses


def test_the_most_urgent_sounds_again_until_it_is_acknowledged(played, monkeypatch):
    monkeypatch.setitem(tones.BURSTS, "high", tones.BURSTS["high"]._replace(every_s=0.1))
    way, calls = sound.Sound("tape"), [call("high"), call("medium")]

    async def story():
        way.update(calls, calls)
        await until(lambda: len(played()) >= 20)
        way.update([], [])
        await until(lambda: not way.is_busy)
        count = len(played())
        await asyncio.sleep(0.4)
        assert len(played()) == count

    asyncio.run(race(way.run(), story()))
    assert set(played()[:20]) == {880} and way.failure is None


def test_a_missing_speaker_is_known_before_any_alarm(played, monkeypatch):
    monkeypatch.setattr(sound, "RETRY_S", 0.05)
    way = sound.Sound("unplugged")
    asyncio.run(race(way.run(), until(lambda: way.failure)))
    assert "audio open error" in way.failure


@pytest.mark.parametrize(
    ("cards", "device"),
    [(PI_5 + USB, "sysdefault:CARD=Device"), (PI_5, "default"), (USB + PI_5, "default"), ("", "default")],
)
def test_hdmi_is_passed_over(tmp_path, monkeypatch, cards, device):
    monkeypatch.setattr(sound, "CARDS", tmp_path / "cards")
    sound.CARDS.write_text(cards)
    assert sound.default_device() == device
