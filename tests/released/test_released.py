"""What was written against a release still works. tests/released holds the record of each."""

import importlib
import inspect
import json
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from companion import grcc
from gnuradio import blindsnr
from gnuradio.blindsnr import simulate
from gnuradio.blindsnr.kernels import Column
from gnuradio.blindsnr.released.estimators import Windows
from radio import assert_receives_in_place_of_a_radio

from support import ESTIMATED, ROOT, command, printed, recording, run, run_gui

pytestmark = [pytest.mark.backend_free, pytest.mark.xdist_group("released")]
RELEASED = ROOT / "tests" / "released"
FOLDERS = {"1.0.0": RELEASED} | {name: RELEASED / name for name in ("1.1.0", "1.2.0", "1.3.0")}


@pytest.fixture(scope="module", params=FOLDERS)
def release(request):
    return FOLDERS[request.param]


@pytest.fixture
def record(release):
    return json.loads((release / "interface.json").read_text())


def record_of(version):
    return json.loads((FOLDERS[version] / "interface.json").read_text())


@pytest.fixture(scope="module")
def compiled(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    assert "Traceback" not in grcc(folder, *release.glob("*.grc")).stderr
    assert all((folder / f"{each.stem}.py").exists() for each in release.glob("*.grc"))
    return folder


@pytest.mark.slow
def test_the_examples_run(release, compiled):
    shown = run_gui(
        sys.executable, compiled, "simulated_channel", "", ESTIMATED, "print(top.estimate)"
    )
    assert float(shown) == pytest.approx(2, abs=4 * 0.15)

    steps = "top.connect(top.samples, probe := blocks.probe_signal_f())"
    report = "print(probe.level() != 0)"
    assert (
        run_gui(sys.executable, compiled, "embedded_python", steps, "probe.level()", report)
        == "True\n"
    )

    done = run(sys.executable, compiled / "ldpc_unknown_gain.py", "--gain", 100, "--frames", 100)
    assert int(printed(done).split()[0]) <= 4  # 0.6 are expected

    run(sys.executable, "receiver_file.py", "--wav", recording("by02.wav"), cwd=compiled)
    symbols = np.fromfile(compiled / "received_symbols.cf32", np.complex64)
    assert blindsnr.estimate(symbols[21000:34000]).snr_db == pytest.approx(9.6, abs=1.5)

    if (release / "qpsk_frames.grc").exists():
        text = printed(run(sys.executable, compiled / "qpsk_frames.py")).splitlines()
        assert text == [f"Frame {number:02} came through, unharmed." for number in range(1, 21)]
        packets = printed(run(sys.executable, compiled / "packet_loopback.py"))
        assert packets == "40 of 40 packets arrived\n"
    if (release / "ccsds_concatenated.grc").exists():
        said = printed(run(sys.executable, "ccsds_concatenated.py", cwd=compiled))
        assert said.startswith("3 frames of 1020 bytes")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["receiver_rtlsdr", "receiver_usrp"])
def test_the_radio_examples_run_on_a_file(compiled, name):
    assert_receives_in_place_of_a_radio(compiled, name)


def test_every_public_name_and_argument_is_there(record):
    for module, names in record["python"].items():
        for name, released in names.items():
            imported = importlib.import_module(f"gnuradio.{module}")
            for part in name.split("."):
                imported = getattr(imported, part)
            if released:
                now = [*inspect.signature(imported).parameters]
                positional, named = released
                assert now[: len(positional)] == positional, name
                assert set(named) <= set(now), name


@pytest.mark.parametrize("spoil", [0, 0.3], ids=["clean", "repaired"])
@pytest.mark.parametrize("version", ["1.1.0", "1.2.0", "1.3.0"])
def test_every_member_of_an_estimate_can_be_read(version, spoil):
    record = record_of(version)
    for modulation, members in record["members"].items():
        points = "bpsk" if modulation == "dbpsk" else modulation
        z = simulate.points(np.random.default_rng(0), (2, 1024), 20, points).received + spoil
        result = blindsnr.estimate(z, modulation=modulation)
        assert [name for name in members if not hasattr(result, name)] == []
        bits = record["impairments"]
        allowed = bits["misfit"] if spoil and modulation == "dbpsk" else 0
        assert (result.flags & ~allowed).tolist() == [spoil and bits["dc_offset"]] * 2
        assert result.column(Column.GAMMA).tolist() == result.rails.gamma.tolist()


def test_a_joined_estimate_writes_the_llrs_of_its_repaired_windows():
    y = simulate.bpsk(np.random.default_rng(0), (2, 1024), 8).received + np.float32(0.4)
    joined = blindsnr.Estimate.joined([blindsnr.estimate(row[None]) for row in y])
    joined.write_llr(Windows(y, y, None), 1.0, np.inf, out := np.zeros(y.size, np.float32))
    np.testing.assert_allclose(out, blindsnr.llr(y).ravel(), rtol=1e-5, atol=1e-4)


def test_every_block_id_parameter_and_port_is_there(record):
    for block, (parameters, ports) in record["grc"].items():
        now = yaml.safe_load((ROOT / "grc" / f"{block}.block.yml").read_text())
        assert set(parameters) <= {parameter["id"] for parameter in now["parameters"]}
        assert ports == [port.get("id") for port in now.get("outputs", [])][: len(ports)]


def test_every_flag_key_column_and_tag_is_there(record, tmp_path):
    for name, flags in record["flags"].items():
        assert set(flags) <= set(command(name, "--help").stdout.replace(",", " ").split())
    done = command("analyze", recording("by02.cf32"), "--json", "--csv", tmp_path / "w.csv")
    report = json.loads(done.stdout)
    assert set(record["json"]) <= set(report)
    assert set(record["burst"]) <= set(report["bursts"][0])
    assert (tmp_path / "w.csv").read_text().startswith(record["csv"])
    block = blindsnr.llr_cb(code_rate=0.5, symbol_rate=1, tags=record["tags"])
    assert block.settings().tags == tuple(record["tags"])


def test_every_key_of_a_raw_capture_s_report_is_there(analyze):
    record = record_of("1.3.0")
    report = analyze(Path(blindsnr.EXAMPLE_WAV), "--baud", 9600)
    assert {*record["json"], *record["received_json"]} <= set(report)
    assert {*record["burst"], *record["received_burst"]} <= set(report["bursts"][0])


def test_a_meter_s_reading_has_every_member():
    reading = blindsnr.meter_c(1200).reading()
    assert [name for name in record_of("1.3.0")["reading"] if not hasattr(reading, name)] == []
