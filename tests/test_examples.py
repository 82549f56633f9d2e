"""The block definitions and the example flowgraphs, through grcc. No radio is opened."""

import itertools
import os
import sys

import numpy as np
import pytest
import soundfile
import yaml
from gnuradio import blindsnr
from gnuradio.filter import firdes

from support import ESTIMATED, ROOT, bpsk, recording, run, run_gui

pytestmark = [pytest.mark.backend_free, pytest.mark.xdist_group("examples")]
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))


def grcc(folder, *files, **options):
    environment = os.environ | {"HOME": str(folder), "GRC_BLOCKS_PATH": str(ROOT / "grc")}
    return run("grcc", "-o", folder, *files, env=environment, **options)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    assert "Traceback" not in grcc(folder, *EXAMPLES).stderr
    return folder


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_compiles(compiled, example):
    script = (compiled / f"{example.stem}.py").read_text()
    assert compile(script, example.stem, "exec")
    assert "blindsnr" in script or "embedded_python_squelch" in script


def test_the_three_front_ends_share_one_receiver():
    shared = ("agc", "frequency_lock", "symbol_sync", "phase_lock", "matched_filter", "rolloff")
    file, *radios = (
        [b for b in yaml.safe_load(path.read_text())["blocks"] if b["name"] in shared]
        for path in EXAMPLES
        if path.stem.startswith("receiver_")
    )
    assert len(file) == len(shared)
    assert radios == [file, file]


def test_the_simulated_channel_follows_its_controls(compiled):
    steps = "top.set_snr_db(8); top.set_gain_db(-50); top.set_method('mm')"
    report = "print(top.estimate, top.llr.mu(), top.llr.method())"
    shown = run_gui(sys.executable, compiled, "simulated_channel", steps, ESTIMATED, report)
    snr_db, mu, method = shown.split()
    assert float(snr_db) == pytest.approx(8, abs=4 * 0.12)
    assert (float(mu), method) == (pytest.approx(10**-2.5, rel=0.03), "mm")


def test_the_embedded_block_squelches(compiled):
    steps = "top.connect(top.samples, probe := blocks.probe_signal_f())"
    report = "print(probe.level() != 0); top.set_snr_db(-5)"
    report += "; until(lambda: not probe.level()); print(probe.level())"
    shown = run_gui(sys.executable, compiled, "embedded_python", steps, "probe.level()", report)
    assert shown == "True\n0.0\n"


def test_ldpc(compiled):
    done = run(sys.executable, compiled / "ldpc_unknown_gain.py", "--gain", "0.01", "--frames", 100)
    lost, _, frames, *_ = done.stdout.split()
    assert (int(lost) <= 4, frames) == (True, "100")  # 0.6 are expected


def receive(compiled, wav):
    run(sys.executable, compiled / "receiver_file.py", "--wav", wav, "--out", compiled / wav.stem)
    symbols = np.fromfile(compiled / f"{wav.stem}_symbols.cf32", np.complex64)
    llr = np.fromfile(compiled / f"{wav.stem}_llr.f32", np.float32)
    np.testing.assert_array_equal(llr, blindsnr.llr(symbols, window="auto"))
    return symbols, llr


def test_the_receiver_finds_a_real_burst(compiled):
    symbols, _ = receive(compiled, recording("by02.wav"))
    burst = blindsnr.estimate(symbols[21000:34000])
    assert (burst.snr_db, burst.locked) == (pytest.approx(9.6, abs=1.5), True)
    assert not blindsnr.estimate(symbols[40000:44000]).present


def shaped(sent, sps, fine=40):
    pulse = np.array(firdes.root_raised_cosine(fine, fine, 1, 0.35, 11 * fine))
    smooth = np.convolve(np.kron(sent, np.eye(1, fine)[0]), pulse)
    return np.interp(np.arange(0, len(smooth), fine / sps), np.arange(len(smooth)), smooth)


def test_the_receiver_follows_frequency_and_clock_offset(compiled):
    """300 Hz and 200 ppm off, at 8 dB."""
    sent = np.sign(bpsk(30_000, 30))
    baseband = shaped(sent, 5 / 1.0002)
    signal = baseband * np.cos(2 * np.pi * 12_300 / 48_000 * np.arange(len(baseband)))
    sigma = np.sqrt(5 * np.mean(signal**2) / (2 * 10**0.8))
    audio = 0.05 * (signal + sigma * np.random.default_rng(1).standard_normal(len(signal)))
    soundfile.write(compiled / "offset.wav", audio, 48_000, "PCM_16")

    symbols, llr = receive(compiled, compiled / "offset.wav")
    settled = blindsnr.estimate(symbols[10_000:29_000])
    assert (settled.snr_db, settled.locked) == (pytest.approx(8, abs=0.5), True)
    agreement = np.correlate(np.sign(llr[10_000:29_000]), sent[9900:29_100]) / 19_000
    assert np.abs(agreement).max() > 0.998  # a BER under 1e-3, where 2e-4 is ideal


FILE_FOR_RADIO = """
from unittest import mock
from gnuradio import blocks, soapy, uhd
file = blocks.file_source(8, "radio.cf32")
soapy.source = uhd.usrp_source = lambda *_: mock.Mock(to_basic_block=file.to_basic_block)
"""


@pytest.mark.parametrize("name", ["receiver_rtlsdr", "receiver_usrp"])
def test_a_radio_flowgraph_with_a_file_in_place_of_the_radio(compiled, name):
    baseband = shaped(np.sign(bpsk(12_000, 30)), 100)
    signal = baseband * np.exp(2j * np.pi * 100_200 / 960_000 * np.arange(len(baseband)))
    sigma = np.sqrt(100 * np.mean(baseband**2) / (2 * 10))  # 10 dB
    noise = sigma * np.random.default_rng(1).standard_normal(2 * len(signal)).view(complex)
    (0.02 * (signal + noise)).astype(np.complex64).tofile(compiled / "radio.cf32")
    report = "top.wait(); print(top.probe.snr(), top.probe.locked(), top.llr.locked())"
    shown = run_gui(sys.executable, compiled, name, "", "True", report, first=FILE_FOR_RADIO)
    snr_db, *locked = shown.split()[-3:]
    assert (float(snr_db), locked) == (pytest.approx(10, abs=1), ["True", "True"])


def flowgraph(name, placed, connections):
    def block(label, kind, parameters):
        states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
        return {"name": label, "id": kind, "parameters": parameters, "states": states}

    options = block(name, "options", {"id": name, "generate_options": "no_gui"})
    del options["name"], options["id"]
    blocks = [block(*each) for each in placed]
    whole = {"options": options, "blocks": blocks, "connections": connections}
    return yaml.safe_dump(whole | {"metadata": {"file_format": 1}})


def test_every_block_type_and_callback(tmp_path):
    live = {
        "method": "'am'",
        "window": "64",
        "max_delay": "128",
        "iterations": "3",
        "invert": "True",
    }
    live |= {
        "tags": "'ber'",
        "scaling": "'viterbi'",
        "step": "0.5",
        "clip": "4",
        "code_rate": "0.5",
    }
    live |= {"symbol_rate": "1200", "false_alarm": "0.01"}
    placed = [(f"v_{key}", "variable", {"value": value}) for key, value in live.items()]
    driven, connections = {key: f"v_{key}" for key in live}, []
    placed += [
        (kind + "_in", "blocks_null_source", {"type": kind}) for kind in ("float", "complex")
    ]
    for kind, out in itertools.product(("float", "complex"), ("float", "byte", "True", "False")):
        name, is_probe = f"b_{kind}_{out}", out in ("True", "False")
        parameters = {"in_type": kind, "out_type": out, "stream": out, "modulation": "qpsk"}
        placed.append((name, "blindsnr_probe" if is_probe else "blindsnr_llr", driven | parameters))
        connections.append([kind + "_in", "0", name, "0"])
        if out != "False":
            placed.append(
                (name + "_out", "blocks_null_sink", {"type": "float" if is_probe else out})
            )
            connections.append([name, "0", name + "_out", "0"])
    placed += [("b_pdu", "blindsnr_llr_pdu", driven), ("strobe", "blocks_message_strobe", {})]
    placed += [
        ("metrics", "blindsnr_symbol_metrics", {}),
        ("ber", "blocks_null_sink", {"type": "float"}),
    ]
    connections += [["strobe", "strobe", "b_pdu", "pdus"], ["b_float_float", "0", "metrics", "0"]]
    connections += [["metrics", "0", "ber", "0"]]
    (tmp_path / "every.grc").write_text(flowgraph("every", placed, connections))
    grcc(tmp_path, tmp_path / "every.grc")

    code = f"""
import every
top = every.every()
for key in {list(live)}:
    getattr(top, "set_v_" + key)(getattr(top, "v_" + key))
top.set_v_method("mm"), top.set_v_step(2), top.set_v_clip(0), top.set_v_window("auto")
top.start(), top.stop(), top.wait()
ours = [block for name, block in vars(top).items() if hasattr(block, "settings")]
print(*sorted({{type(block).__name__ + ":" + block.settings().method for block in ours}}))
chosen = top.b_complex_byte.settings()
print(chosen.step, chosen.clip, chosen.window, chosen.modulation, chosen.tags)
"""
    kinds, settings = run(sys.executable, "-c", code, cwd=tmp_path).stdout.splitlines()
    assert kinds == "llr_cb:mm llr_cf:mm llr_fb:mm llr_ff:mm llr_pdu:mm probe_c:mm probe_f:mm"
    assert settings == "2.0 None auto qpsk ('ber',)"


def test_grc_refuses_a_bad_window(tmp_path):
    placed = [
        ("feed", "blocks_null_source", {"type": "float"}),
        ("probe", "blindsnr_probe", {"window": "8"}),
    ]
    (tmp_path / "bad.grc").write_text(flowgraph("bad", placed, [["feed", "0", "probe", "0"]]))
    assert "16 <= window" in grcc(tmp_path, tmp_path / "bad.grc", ok=False).stdout
