"""The set-up sequences of ADI's examples run on the emulator, with only the address changed.

They are written here from what those scripts do, through pyadi-iio alone.
"""

import gc
from pathlib import Path

import numpy as np
import pytest
from radio_cases import opened, samples, three
from support import emulated

from hil.config.station import station


@pytest.fixture
def adi(libiio, monkeypatch):
    import adi.cn0566

    monkeypatch.setattr(adi.cn0566, "sleep", lambda _: None)
    monkeypatch.setattr(adi.tddn, "channel", [])  # The class collects every board's outputs.
    yield adi
    gc.collect()


def tone(count):
    return 2**13 * np.exp(2j * np.pi * np.arange(count) / 16)


def hil_still_works(emulator, bench):
    """What the script left stops neither direction."""
    gc.collect()
    it, radio = station(bench, "bs"), emulator.kits["bs"].transceiver
    with opened(bench, "bs") as (bs, _), opened(bench, "ue") as (ue, info):
        bs.transmit(samples(it.chains), -20.0)
        assert (radio.dac(it.channels[0]) == samples(it.chains)[0]).all()
        assert ue.capture(256, info.rx_gain_db[1]).any() and radio.can_capture()


def test_the_phaser_receives_a_test_source(adi):
    Path("LTE20_MHz.ftr").write_text("TX 3 GAIN 0 INT 2\nRX 3 GAIN -12 DEC 2\n" + "1,1\n" * 128)
    with emulated("one-phaser") as (emulator, bench):
        sdr = adi.ad9361(uri=bench.ue.uri)
        phaser = adi.CN0566(uri=bench.ue.array_uri, sdr=sdr)
        phaser.configure(device_mode="rx")
        for element in range(8):
            phaser.set_chan_gain(element, 64, apply_cal=False)
        phaser.set_beam_phase_diff(359.5)
        debug = sdr._ctrl.debug_attrs
        debug["adi,frequency-division-duplex-mode-enable"].value = "1"
        debug["adi,ensm-enable-txnrx-control-enable"].value = "0"
        debug["initialize"].value = "1"
        sdr.rx_enabled_channels = [0, 1]
        sdr._rxadc.set_kernel_buffers_count(1)
        sdr._ctrl.find_channel("voltage0").attrs["quadrature_tracking_en"].value = "1"
        sdr.tx_hardwaregain_chan0 = sdr.tx_hardwaregain_chan1 = -80
        sdr.sample_rate, sdr.rx_rf_bandwidth, sdr.rx_lo = 30_000_000, 10_000_000, 2_200_000_000
        sdr.gain_control_mode_chan0 = sdr.gain_control_mode_chan1 = "manual"
        sdr.rx_hardwaregain_chan0 = sdr.rx_hardwaregain_chan1 = 0
        sdr.filter = "LTE20_MHz.ftr"
        phaser.frequency = 12_725_000_000 // 4
        assert np.shape(sdr.rx()) == (2, 1024) and phaser.lo == 12.725e9
        assert len(phaser.read_monitor()) == 9
        phaser.SDR_init(30_000_000, 2_200_000_000, 2_200_000_000, 10, -20, 1024)
        sdr.rx_destroy_buffer()
        hil_still_works(emulator, bench)


def test_the_phaser_chirps_in_step_with_the_tdd_engine(adi):
    with emulated("one-phaser") as (emulator, bench):
        sdr = adi.ad9361(uri=bench.ue.uri)
        phaser = adi.CN0566(uri=bench.ue.array_uri, sdr=sdr)
        phaser.configure(device_mode="rx")
        sdr.sample_rate = 600_000
        sdr.rx_lo = sdr.tx_lo = 2_100_000_000
        sdr.rx_enabled_channels = sdr.tx_enabled_channels = [0, 1]
        sdr.tx_cyclic_buffer, sdr.tx_hardwaregain_chan0, sdr.tx_hardwaregain_chan1 = True, -88, 0
        phaser.frequency, phaser.freq_dev_range = 12_100_000_000 // 4, 125_000_000
        phaser.freq_dev_step, phaser.freq_dev_time = 250_000, 500
        phaser.ramp_mode, phaser.tx_trig_en, phaser.enable = "single_sawtooth_burst", 1, 0
        adi.one_bit_adc_dac(bench.ue.uri).gpio_phaser_enable = True
        engine = adi.tddn(bench.ue.uri)
        engine.enable, engine.sync_external = False, True
        engine.startup_delay_ms, engine.frame_length_ms, engine.burst_count = 0, 1.5, 1
        for output in engine.channel[:2]:
            output.enable, output.polarity, output.on_raw, output.off_raw = True, False, 0, 10
        engine.channel[2].enable = False
        engine.enable = True
        sdr.tx([tone(4096), tone(4096)])
        emulator.pulse()  # On a Phaser, its own BURST line.
        assert np.shape(sdr.rx()) == (2, 1024) and sdr.sample_rate == 600_000
        assert not emulator.kits["bs"].transceiver.dac(1).any()  # Output 2 was left low.
        sdr.tx_destroy_buffer()
        sdr.rx_destroy_buffer()
        hil_still_works(emulator, bench)


@pytest.mark.parametrize("firmware", ["v0.38", "v0.39"])
def test_a_pluto_starts_both_buffers_from_its_tdd_engine(adi, firmware):
    with three("pluto", design=firmware) as (emulator, bench):
        uri, board = bench.bs.uri, emulator.kits["bs"].transceiver
        gpio, sdr, engine = adi.one_bit_adc_dac(uri), adi.Pluto(uri=uri), adi.tddn(uri)
        sdr.sample_rate, sdr.rx_lo, sdr.tx_lo = 10_000_000, 2_100_000_000, 2_100_000_000
        sdr.gain_control_mode_chan0, sdr.rx_hardwaregain_chan0 = "manual", 20
        sdr.tx_hardwaregain_chan0, sdr.tx_cyclic_buffer, sdr.rx_buffer_size = -10, True, 40_000
        gpio.gpio_phaser_enable = True
        engine.startup_delay_ms, engine.frame_length_ms, engine.burst_count = 0, 4, 0
        for output, (ticks, polarity) in zip(
            engine.channel, [(0, 1), (10, 0), (10, 0)], strict=True
        ):
            output.on_raw, output.off_raw, output.polarity, output.enable = 0, ticks, polarity, 1
        engine.sync_external, engine.enable = True, True
        sdr.tx(tone(40_000))
        assert not board.can_capture()
        engine.sync_soft = 1
        assert len(sdr.rx()) == 40_000 and board.dac(0).any() and engine.frame_length_raw > 0
        engine.enable = 0
        for output in engine.channel:
            output.on_ms, output.off_raw, output.polarity = 0, 0, 0
        engine.enable = 1
        engine.enable = 0
        assert not board.can_capture() and board.dac(0).any() == (firmware == "v0.38")
        sdr.tx_destroy_buffer()
        sdr.rx_destroy_buffer()
        hil_still_works(emulator, bench)


@pytest.mark.parametrize("design", ["2026_r1", "2023_r2"])
def test_the_x_band_platform_pulses_from_its_tdd_engine(adi, design):
    with emulated("x-band", design=design) as (emulator, bench):
        board = emulator.kits["bs"].transceiver
        converter, engine = adi.ad9081(bench.bs.uri), adi.tddn(bench.bs.uri)
        converter._rxadc.set_kernel_buffers_count(1)
        converter.rx_channel_nco_frequencies = converter.tx_channel_nco_frequencies = [0] * 4
        converter.rx_main_nco_frequencies = [500_000_000] * 4
        converter.tx_main_nco_frequencies = [4_500_000_000] * 4
        converter.rx_enabled_channels = converter.tx_enabled_channels = [0, 1, 2]
        converter.rx_nyquist_zone = ["odd"] * 4
        converter.tx_cyclic_buffer, converter.tx_ddr_offload = True, False
        converter.rx_buffer_size = 25_000
        engine.startup_delay_ms, engine.frame_length_ms, engine.burst_count = 0, 1, 0
        for index, output in enumerate(engine.channel):
            is_sync = index < 2
            output.on_ms, output.off_raw = 0, int(is_sync)
            output.polarity, output.enable = not is_sync, 1
        engine.enable = 1
        converter.tx([tone(25_000)] * 3)
        assert not board.can_capture() and board.dac(0).any() == (design == "2023_r2")
        engine.sync_soft = 1
        assert np.shape(converter.rx()) == (3, 25_000) and board.dac(0).any()
        assert engine.frame_length_raw == 250_000
        converter.tx_destroy_buffer()
        converter.rx_destroy_buffer()
        hil_still_works(emulator, bench)


def test_stingray_is_initialised_and_steered(adi):
    with emulated("x-band") as (emulator, bench):
        it = station(bench, "ue")
        array = adi.adar1000_array(
            uri=bench.ue.uri,
            chip_ids=[f"csb{bus}_chip{chip}" for bus in (1, 2) for chip in (1, 2, 3, 4)],
            device_map=[[1, 3, 5, 7], [2, 4, 6, 8]],
            element_map=np.arange(1, 33).reshape(4, 8).tolist(),
            device_element_map={
                n: list(each) for n, each in enumerate(it.frontend.chip_elements, 1)
            },
        )
        array.initialize_devices()
        for chip in array.devices.values():
            chip.mode, chip.lna_bias_out_enable = "rx", False
            for channel in chip.channels:
                channel.rx_enable = True
        array.frequency, array.element_spacing = 10e9, 0.015
        array.steer_rx(azimuth=-30, elevation=10)
        codes = emulator.kits["ue"].frontend.codes()
        assert (codes[:, 0] == 127).all() and len(set(codes[:8, 1])) > 3
        hil_still_works(emulator, bench)


def test_an_adrv9002_receives_under_automatic_gain(adi):
    with three("adrv9002") as (emulator, bench):
        sdr = adi.adrv9002(uri=bench.ue.uri)
        sdr.rx_ensm_mode_chan0 = sdr.rx_ensm_mode_chan1 = "rf_enabled"
        sdr.tx_ensm_mode_chan0, sdr.tx_hardwaregain_chan0 = "rf_enabled", -20
        sdr.digital_gain_control_mode_chan0 = "automatic"
        sdr.rx_enabled_channels = [0]
        assert len(sdr.rx()) == 1024
        sdr.rx_destroy_buffer()
        hil_still_works(emulator, bench)
