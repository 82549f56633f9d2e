"""The product still gives the numbers that the releases gave. See tests/released/README.md."""

import json

import numpy as np
import pytest
from released import corpus, radio_corpus

from support import ROOT, recording

RELEASE = ROOT / "tests" / "released" / "1.2.0"
GROUPS = corpus.cases(recording)
RADIO_CASES = radio_corpus.cases(recording)
#: A fit stops near its optimum, and rounding on another CPU moves that point by about half of this.
TOLERANCE = 2e-3
#: These are counts and flags, which rounding does not move.
EXACT = ("n", "present", "trusted", "locked", "flags")
#: These allow for the rounding of the commands' output, and of another CPU. The rest are exact.
RADIO_TOLERANCES = {"snr_db": 0.03, "symbols": 0.005, "baud": 0.05, "carrier": 1, "time_s": 0.002}
#: The Es/N0 and the carrier in each second.
AO73_CORRECTED = (
    (11.2, 1123.9),
    (11.03, 1100.0),
    (11.41, 1094.1),
    (11.11, 1079.8),
    (11.26, 1067.3),
    (11.07, 1066.2),
)


def is_rounding_noise(case, field):
    """In noise, the phase is a ratio of sums near 0. For 8PSK, a gain of 1.00001 moves it 4°."""
    return field == "phase" and case.startswith(("noise alone", "bursts"))


@pytest.mark.parametrize("group", GROUPS)
def test_estimates_flags_and_llrs(group):
    on_native, on_numpy = (np.load(RELEASE / f"answers_{end}.npz") for end in ("native", "numpy"))
    answers = corpus.answers(GROUPS[group])
    assert {f"{group}/{field}" for field in answers} == {
        key for key in on_native if key.startswith(f"{group}/")
    }
    changed = []
    for field, rows in answers.items():
        released = on_native[f"{group}/{field}"]
        rounding = np.abs(released - on_numpy[f"{group}/{field}"])
        allowed = (TOLERANCE * (1 + np.abs(released)) + 2 * rounding) * (field not in EXACT)
        changed += [
            f"{case}: {field} was {then}, and is {now}"
            for (case, now), then, most in zip(rows, released, allowed, strict=True)
            if not (abs(now - then) <= most or is_rounding_noise(case, field))
        ]
    assert changed == []


@pytest.mark.parametrize("stored", sorted(RELEASE.glob("*f32.json")), ids=lambda path: path.stem)
def test_the_command_s_report(analyze, stored):
    released, report = json.loads(stored.read_text()), analyze(recording(stored.stem))
    codes = [code for code in report["codes"] if code != "interference"]  # That one came later.
    assert codes == [warning["code"] for warning in released["warnings"]]
    assert report["snr_db"] == pytest.approx(released["snr_db"], abs=0.01)
    for burst, then in zip(report["bursts"], released["bursts"], strict=True):
        for key, value in then.items():
            assert burst[key] == pytest.approx(value, abs=0.01), key


def assert_alike(now, then, name):
    """Keys may have been added since. In the noise between bursts, rounding can move the clock."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_alike(now[key], value, key)
    elif isinstance(then, list):
        for each_now, each_then in zip(now, then, strict=True):
            assert_alike(each_now, each_then, name)
    else:
        assert now == pytest.approx(then, abs=RADIO_TOLERANCES.get(name, 0)), name


@pytest.mark.backend_free
@pytest.mark.parametrize("case", RADIO_CASES)
def test_the_receiver_the_equalizer_and_the_commands(case):
    released = json.loads((RELEASE.with_name("1.3.0") / "radio_answers.json").read_text())
    now, then = RADIO_CASES[case](), released[case]
    if case == "ao73.wav":  # Its carrier wanders, and 1.3.0 followed it stiffly and missed a spur.
        then["analyze"].update(snr_db=11.298, removed=["spur"] * 3)
        for line, (snr_db, carrier) in zip(then["monitor"], AO73_CORRECTED, strict=True):
            line.update(snr_db=snr_db, carrier=carrier)
    if case == "entrysat.wav":  # 1.3.0 counted the symbols on which its transmitter is keyed.
        then["analyze"]["snr_db"], then["monitor"][0]["snr_db"] = 23.595, 23.56
    if "receive" in then:  # The phase ambiguity is open, and 1.3.0 too settles it anew on NumPy 2.
        ours, theirs = (np.array(each["receive"]["symbols"]).view(complex) for each in (now, then))
        sector = np.pi if "bpsk" in case else np.pi / 2
        rotation = sector * np.rint(np.angle(np.vdot(ours, theirs)) / sector)
        now["receive"]["symbols"] = (ours * np.exp(1j * rotation)).view(float).tolist()
    assert_alike(now, then, case)
