"""The block definitions, as a GRC user meets them."""

import itertools
import json
import re
import runpy
import sys
from itertools import pairwise

import pytest
import yaml
from companion import compile_graph, grc_environment, grcc
from gnuradio.blindsnr.blocks.settings import CONDITIONAL_FIELDS, FIELDS
from gnuradio.blindsnr.cli.install.companion import find_companion

from support import ROOT, printed, run, run_gui

pytestmark = pytest.mark.backend_free
DEFINITIONS = sorted((ROOT / "grc").glob("*.yml"))


def python(folder, code):
    return printed(run(sys.executable, "-c", code, cwd=folder))


def chain(**parameters):
    """A source, Blind LLR with these parameters, and a sink."""
    placed = [
        ("feed", "analog_noise_source_x", {"type": "float"}),
        ("head", "blocks_head", {"type": "float", "num_items": "100000"}),
        ("llr", "blindsnr_llr", parameters),
        ("sink", "blocks_vector_sink_x", {"type": "float"}),
    ]
    return placed, [[a[0], "0", b[0], "0"] for a, b in itertools.pairwise(placed)]


def test_every_block_type_and_callback(tmp_path):
    live = {
        "method": "'am'",
        "window": "64",
        "max_delay": "128",
        "iterations": "3",
        "invert": "True",
        "robust": "False",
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
    compile_graph(tmp_path, "every", placed, connections)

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
    kinds, settings = printed(run(sys.executable, "-c", code, cwd=tmp_path)).splitlines()
    assert kinds == "llr_cb:mm llr_cf:mm llr_fb:mm llr_ff:mm llr_pdu:mm probe_c:mm probe_f:mm"
    assert settings == "2.0 None auto qpsk ('ber',)"


def test_the_receiver_searches_or_follows_a_variable(tmp_path):
    common = {"samp_rate": "48000", "carrier": "offset"}
    placed = [
        ("offset", "variable", {"value": "1500"}),
        ("audio", "blocks_null_source", {"type": "float"}),
        ("iq", "blocks_null_source", {}),
        ("free", "blindsnr_receiver", common | {"modulation": "oqpsk", "max_delay": "500"}),
        ("tuned", "blindsnr_receiver", common | {"in_type": "float", "tuning": "given"}),
        ("narrow", "blindsnr_receiver", {"samp_rate": "1500", "baud": "1200"}),
        ("sink", "blocks_null_sink", {"num_inputs": "3"}),
    ]
    wires = [["iq", "0", "free", "0"], ["audio", "0", "tuned", "0"]]
    wires += [["iq", "0", "narrow", "0"], ["narrow", "0", "sink", "2"]]
    wires += [["free", "0", "sink", "0"], ["tuned", "0", "sink", "1"]]
    compile_graph(tmp_path, "rx", placed, wires)
    code = "import rx; top = rx.rx(); top.set_offset(1700)\n"
    code += "for each in top.free, top.tuned: print(each.carrier(), each.max_delay())"
    assert python(tmp_path, code).split() == ["None", "500", "1700.0", "1080"]
    assert "modulation='oqpsk'" in (tmp_path / "rx.py").read_text()


def test_the_fsk_receiver_takes_i_and_q_or_audio(tmp_path):
    common = {"samp_rate": "48000", "tuning": "given", "carrier": "offset", "span": "3000"}
    afsk = {"in_type": "float", "baud": "1200", "subcarrier": "1700", "deviation": "500"}
    placed = [
        ("offset", "variable", {"value": "1500"}),
        ("audio", "blocks_null_source", {"type": "float"}),
        ("iq", "blocks_null_source", {}),
        ("radio", "blindsnr_fsk_receiver", common),
        ("tones", "blindsnr_fsk_receiver", common | afsk),
        ("sink", "blocks_null_sink", {"type": "float", "num_inputs": "2"}),
    ]
    wires = [["iq", "0", "radio", "0"], ["audio", "0", "tones", "0"]]
    wires += [["radio", "0", "sink", "0"], ["tones", "0", "sink", "1"]]
    compile_graph(tmp_path, "fsk", placed, wires)
    code = "import fsk; top = fsk.fsk(); top.set_offset(1700)\n"
    code += "for each in top.radio, top.tones: print(each.carrier(), each.max_delay())"
    assert python(tmp_path, code).split() == ["1700.0", "8640", "None", "1080"]


def test_a_constellation_by_name_by_object_or_by_its_points(tmp_path):
    placed = [
        ("feed", "blocks_null_source", {}),
        ("stock", "variable_constellation", {"type": "8psk"}),
    ]
    choices = {"a": ("64qam", "None"), "b": ("custom", "stock"), "c": ("custom", "[-3, -1, 1, 3]")}
    for name, (modulation, points) in choices.items():
        placed.append(
            (
                name,
                "blindsnr_probe",
                {"in_type": "complex", "modulation": modulation, "constellation": points},
            )
        )
    compile_graph(tmp_path, "points", placed, [["feed", "0", name, "0"] for name in choices])
    code = "import points; t = points.points(); print([b.settings().name for b in (t.a, t.b, t.c)])"
    assert python(tmp_path, code) == "['64qam', '8psk', '4 points']\n"


def test_the_equalizer_and_the_receiver_s_switch(tmp_path):
    options = {"modulation": "16apsk", "max_delay": "500", "length_tag_key": "packet_len"}
    placed = [
        ("feed", "blocks_null_source", {}),
        ("radio", "blindsnr_receiver", {"samp_rate": "48000", "equalize": "False"}),
        ("plain", "blindsnr_equalizer", {}),
        ("chosen", "blindsnr_equalizer", options),
        ("out", "blocks_null_sink", {}),
    ]
    names = [name for name, *_ in placed]
    compile_graph(tmp_path, "eq", placed, [[a, "0", b, "0"] for a, b in pairwise(names)])
    code = """
import eq
top = eq.eq()
print(top.radio._core.plan.equalize, top.plain.max_delay(), top.chosen.max_delay())
"""
    assert python(tmp_path, code) == "False 8192 500\n"


def test_the_transmitter_s_settings_known_symbols_and_the_sync_block(tmp_path):
    custom = {"in_type": "complex", "modulation": "custom", "constellation": "stock"}
    ours = {
        "a": ("blindsnr_llr", custom | {"labels": '"encoder"'}),
        "b": ("blindsnr_probe", custom | {"differential": "True"}),
        "c": ("blindsnr_probe", {"in_type": "complex", "modulation": "pi/4-dqpsk"}),
        "d": ("blindsnr_probe", {"in_type": "complex", "modulation": "16apsk", "known": "[3, -1]"}),
        "e": (
            "blindsnr_llr",
            {"in_type": "complex", "modulation": "32apsk", "ring_ratios": "2.5,5"},
        ),
        "f": ("blindsnr_sync", {"modulation": "16apsk", "ring_ratios": "2/3", "word": "00011010"}),
        "g": ("blindsnr_sync", custom | {"word": "digital.packet_utils.default_access_code"}),
    }
    placed = [("feed", "blocks_null_source", {}), ("stock", "variable_constellation", {})]
    placed += [(name, *each) for name, each in ours.items()]
    wires = [["feed", "0", name, "0"] for name in ours]
    for name, kind in zip("aefg", ("float", "float", "complex", "complex"), strict=True):
        placed.append((name + "_out", "blocks_null_sink", {"type": kind}))
        wires.append([name, "0", name + "_out", "0"])
    compile_graph(tmp_path, "tx", placed, wires)
    code = """
import tx
top = tx.tx()
a, b, c, d, e = (getattr(top, name).settings() for name in "abcde")
print(a.labels, b.differential, c.name, d.name, d.known, e.name)
print(top.f._core.plan.settings.name, top.f._core.plan.word, top.g._core.plan.sought.bits)
"""
    assert python(tmp_path, code).splitlines() == [
        "encoder True pi/4-dqpsk 16apsk (3, -1) 32apsk:2.5,5",
        "16apsk:2/3 00011010 64",
    ]


def test_every_field_of_the_advanced_tab(tmp_path):
    placed, connections = chain()
    placed += [("pdu", "blindsnr_llr_pdu", {}), ("strobe", "blocks_message_strobe", {})]
    placed += [("probe", "blindsnr_probe", {}), ("metrics", "blindsnr_symbol_metrics", {})]
    placed += [("ber", "blocks_null_sink", {"type": "float"})]
    connections += [["strobe", "strobe", "pdu", "pdus"], ["head", "0", "probe", "0"]]
    connections += [["llr", "0", "metrics", "0"], ["metrics", "0", "ber", "0"]]
    for name, buffer in (("least", {"minoutbuf": "500000"}), ("most", {"maxoutbuf": "8192"})):
        for label, kind, parameters in placed:
            if kind.startswith("blindsnr"):
                parameters.pop("minoutbuf", None)
                parameters.update(buffer, affinity="0", alias=f"my_{label}", comment="A note")
        compile_graph(tmp_path, name, placed, connections)
        code = f"""
import time, {name}
top = {name}.{name}()
top.start()
while len(top.sink.data()) < 100000:
    time.sleep(0.01)
top.stop(), top.wait()
print([(b.alias(), b.processor_affinity()) for b in (top.llr, top.probe, top.pdu, top.metrics)])
"""
        wanted = [(f"my_{label}", [0]) for label in ("llr", "probe", "pdu", "metrics")]
        assert python(tmp_path, code).splitlines()[-1] == str(wanted)


def test_a_bad_value_from_a_running_gui_is_logged_and_the_old_one_kept(tmp_path):
    placed, connections = chain(window="length", tags="tags", code_rate="rate")
    for name, value in (("length", "256"), ("rate", "0.5")):
        slider = {"value": value, "start": "0", "stop": "1024", "step": "0.5"}
        placed.append((name, "variable_qtgui_range", slider))
    placed.append(("tags", "variable_qtgui_entry", {"type": "string", "value": "ebn0_db"}))
    compile_graph(tmp_path, "live", placed, connections, "qt_gui")
    steps = """
from gnuradio import gr
for slide in (lambda: top.set_length(8), lambda: top.set_tags("snt"), lambda: top.set_rate(0)):
    Qt.QTimer.singleShot(0, slide)
    application.processEvents()
chosen = top.llr.settings()
print(chosen.window, chosen.tags, chosen.code_rate)
"""
    said = run_gui(
        sys.executable, tmp_path, "live", "", "True", steps, shown=lambda done: done.stdout
    )
    *logged, kept = [line for line in said.splitlines() if ":info:" not in line]
    assert kept == "256 ('ebn0_db',) 0.5"
    for line, cause in zip(logged, ("not 8", "not 'snt'", "needs a code_rate"), strict=True):
        assert " stays " in line
        assert cause in line


@pytest.mark.parametrize(
    ("typed", "variables", "wanted"),
    [("auto", [], "auto"), ("Auto", [], "auto"), ('"auto"', [], "auto"), ("auto", ["auto"], "64")],
)
def test_a_bare_auto_is_a_window_unless_it_is_a_variable(tmp_path, typed, variables, wanted):
    placed, connections = chain(window=typed)
    placed += [(name, "variable", {"value": "64"}) for name in variables]
    compile_graph(tmp_path, "bare", placed, connections)
    assert python(tmp_path, "import bare; print(bare.bare().llr.window())") == wanted + "\n"


@pytest.mark.parametrize(
    ("parameters", "sentence"),
    [
        ({"window": "8"}, "Window must be a whole number from 16 to 4194304, or auto."),
        ({"tags": "snr, snt"}, "Each tag must be a field that the Documentation tab lists."),
        ({"tags": "ebn0_db"}, "The tag ebn0_db needs a Code Rate."),
        ({"code_rate": "2"}, "Code Rate must be at most 1"),
    ],
)
def test_a_bad_field_fails_validation_with_a_sentence(tmp_path, parameters, sentence):
    done = compile_graph(tmp_path, "bad", *chain(**parameters), ok=False)
    assert (done.returncode, done.stdout.count("Assertion")) == (1, 1)
    assert sentence in done.stdout


@pytest.mark.slow
def test_grc_and_python_accept_the_same_settings(tmp_path):
    blocks = [path.name.partition(".")[0] for path in DEFINITIONS if "metrics" not in path.name]
    script = ROOT / "tests" / "grc" / "grc_parity.py"
    options = {"env": grc_environment(tmp_path), "cwd": tmp_path}
    said = run(sys.executable, script, 150, *blocks, **options).stdout
    for block, outcomes in json.loads(said.splitlines()[-1]).items():
        differing = [each for each in outcomes if bool(each["grc"]) != bool(each["python"])]
        if block == "blindsnr_satellite_decoder":  # Only gr-satellites knows what rates it needs.
            differing = [each for each in differing if "cannot be received" not in str(each)]
        assert differing == []
        assert {bool(each["grc"]) for each in outcomes} == {False, True}


def with_sync(**parameters):
    placed = [("feed", "blocks_null_source", {}), ("ratio", "variable", {"value": "2.7"})]
    placed += [("sync", "blindsnr_sync", parameters), ("sink", "blocks_null_sink", {})]
    return placed, [["feed", "0", "sync", "0"], ["sync", "0", "sink", "0"]]


@pytest.mark.parametrize(
    ("parameters", "sentence"),
    [
        ({"modulation": "8psk"}, "Word must fill whole symbols"),
        ({"modulation": "16apsk", "ring_ratios": "ratio"}, "For a variable, write str(name)."),
    ],
)
def test_sync_word_names_the_one_field_at_fault(tmp_path, parameters, sentence):
    done = compile_graph(tmp_path, "bad", *with_sync(**parameters), ok=False)
    assert (done.stdout.count("Assertion"), sentence in done.stdout) == (1, True)


def test_every_word_that_is_offered_and_gnu_radio_s_own_with_no_import(tmp_path):
    definition = yaml.safe_load((ROOT / "grc" / "blindsnr_sync.block.yml").read_text())
    (offered,) = (each["options"] for each in definition["parameters"] if each["id"] == "word")
    words = [*offered, "digital.packet_utils.default_access_code", "[0, 0, 0, 1, 1, 0, 1, 0]"]
    placed = [(f"w{k}", "blindsnr_sync", {"word": word}) for k, word in enumerate(words)]
    wires = [["feed", "0", name, "0"] for name, *_ in placed]
    wires += [[name, "0", "sink", str(k)] for k, (name, *_) in enumerate(placed)]
    placed += [("feed", "blocks_null_source", {})]
    placed += [("sink", "blocks_null_sink", {"num_inputs": str(len(words))})]
    compile_graph(tmp_path, "words", placed, wires)
    code = "import words; top = words.words()\n"
    code += f"print(*(getattr(top, f'w{{k}}')._core.plan.sought.bits for k in range({len(words)})))"
    assert python(tmp_path, code) == "32 52 52 52 52 64 64 8\n"


def test_the_asserts_let_a_flowgraph_compile_where_the_module_is_not_installed(
    tmp_path, monkeypatch
):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys; sys.modules['gnuradio.blindsnr'] = None"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    placed, wires = with_sync(modulation="qpsk")
    placed.append(("probe", "blindsnr_probe", {"in_type": "complex", "known": "[0, 1]"}))
    compile_graph(tmp_path, "remote", placed, [*wires, ["sync", "0", "probe", "0"]])
    assert "blindsnr.sync_c(" in (tmp_path / "remote.py").read_text()


def test_one_flowgraph_s_bare_auto_does_not_spoil_the_next_one_s_method(tmp_path):
    examples = (
        ROOT / "examples" / f"{name}.grc" for name in ("receiver_file", "ldpc_unknown_gain")
    )
    grcc(tmp_path, *examples)
    assert "method='auto'" in (tmp_path / "ldpc_unknown_gain.py").read_text()


def test_grc_takes_just_the_tags_that_the_block_does():
    definition = yaml.safe_load((ROOT / "grc" / "blindsnr_llr.block.yml").read_text())
    (listed,) = re.findall(r"<= set\('(.*?)'\.split", " ".join(definition["asserts"]))
    assert set(listed.split()) == {"none", *FIELDS, *CONDITIONAL_FIELDS}
    assert {*FIELDS, *CONDITIONAL_FIELDS} <= set(re.findall(r"\w+", definition["documentation"]))


@pytest.mark.parametrize("path", DEFINITIONS, ids=lambda path: path.name)
def test_the_documentation_tab_covers_each_field_and_shows_no_docstring(path):
    from gnuradio.grc.core.utils import extract_docs

    definition = yaml.safe_load(path.read_text())
    for parameter in definition["parameters"]:
        assert f"\n{parameter['label'].split(' (')[0]}: " in definition["documentation"]
    templates = definition["templates"]
    shown = extract_docs.docstring_from_make(
        definition["id"], templates["imports"], templates["make"]
    )
    assert not any(shown.values())


@pytest.mark.parametrize("path", DEFINITIONS, ids=lambda path: path.name)
def test_a_dialog_has_few_enough_tabs_and_max_delay_on_the_first(path):
    """With Advanced and Documentation, a fourth tab of ours would overflow GRC's dialog."""
    parameters = yaml.safe_load(path.read_text())["parameters"]
    tabs = {each["id"]: each.get("category", "General") for each in parameters}
    assert (len({*tabs.values()}) <= 3, tabs.get("max_delay", "General")) == (True, "General")


def test_the_generated_definitions_are_up_to_date():
    generated = runpy.run_path(str(ROOT / "tools" / "grc" / "generate.py"))["definitions"]()
    assert len(generated) == 3
    for path, text in generated.items():
        assert path.read_text(encoding="utf-8") == text, "Run scripts/make-grc."


def test_the_gauge_port_drives_qt_s_gauges_and_a_variable(tmp_path):
    placed = [
        ("feed", "blocks_vector_source_x", {"type": "float", "vector": "[0.9, -1.1, 1.1, -0.9]"}),
        ("head", "blocks_throttle", {"type": "float", "samples_per_second": "20000"}),
        ("probe", "blindsnr_probe", {}),
        ("level", "qtgui_levelgauge", {}),
        ("dial", "qtgui_dialgauge", {}),
        ("setter", "blocks_msgpair_to_var", {"target": "seen"}),
        ("seen", "variable", {"value": "0"}),
    ]
    connections = [["feed", "0", "head", "0"], ["head", "0", "probe", "0"]]
    for name, port in (("level", "value"), ("dial", "value"), ("setter", "inpair")):
        connections.append(["probe", "gauge", name, port])
    compile_graph(tmp_path, "gauges", placed, connections, "qt_gui")
    shown = "top.seen, top.dial.numberControl.value, top.level.numberControl.value()"
    values = run_gui(sys.executable, tmp_path, "gauges", "", f"min({shown}) > 0", f"print({shown})")
    assert [*map(float, values.split())] == pytest.approx([16.98, 16.98, 17], abs=0.01)


@pytest.mark.parametrize("folder", [None, ".grc_gnuradio", ".local/state/gnuradio"])
def test_we_look_for_blocks_where_this_grc_does(tmp_path, monkeypatch, folder):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(ROOT / "grc"))
    if folder:
        (tmp_path / folder).mkdir(parents=True)
    code = """
import json
from gnuradio import gr
from gnuradio.grc.core.Config import Config
config = Config(gr.version(), prefs=gr.prefs())
print(json.dumps([str(config.hier_block_lib_dir), *config.block_paths]))
"""
    theirs, ours = json.loads(python(tmp_path, code).splitlines()[-1]), find_companion()
    assert [*map(str, [ours.user_blocks, *ours.block_paths])] == theirs


@pytest.mark.slow
def test_the_manual_s_number_sink_and_the_meter_show_the_latest_window(tmp_path):
    """Five windows are too few for a bare Number Sink, and it would show the first of them."""
    symbols = "[0.5, -1.5, 1.5, -0.5] * 1024 + [0.9, -1.1, 1.1, -0.9] * 256"
    placed = [
        ("feed", "blocks_vector_source_x", {"type": "float", "vector": symbols, "repeat": "False"}),
        ("pace", "blocks_throttle", {"type": "float", "samples_per_second": "5000"}),
        ("probe", "blindsnr_probe", {"stream": "True"}),
        ("repeat", "blocks_repeat", {"type": "float", "interp": "16"}),
        # It skips what comes within an update period of its last, as the last window may here.
        ("number", "qtgui_number_sink", {"avg": "1", "update_time": "0"}),
    ]
    wires = [[a[0], "0", b[0], "0"] for a, b in pairwise(placed)] + [["pace", "0", "meter", "0"]]
    placed.append(("meter", "blindsnr_meter", {"in_type": "float", "baud": "5000"}))
    compile_graph(tmp_path, "numbers_shown", placed, wires, "qt_gui")
    texts = "[label.text()[:4] for label in top.findChildren(Qt.QLabel)]"
    ready, report = f"{{'16.9', '17.0'}} <= {{*{texts}}}", f"print(*{texts})"
    shown = run_gui(sys.executable, tmp_path, "numbers_shown", "", ready, report)
    assert {"16.9", "17.0"} <= {*shown.split()}
