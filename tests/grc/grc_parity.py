"""Draws settings for a block's dialog, and prints what GRC and Python each make of them, as JSON.

It is a program of its own, since GRC's platform keeps state in the process and in the home folder.
"""

import json
import logging
import sys

import numpy as np
from gnuradio import gr
from gnuradio.grc.core.platform import Platform

VARIABLES = {
    "ratio": "2.7",
    "ratios": "(2.7, 5.0)",
    "rate": "'4/5'",
    "bit_list": "[0, 0, 0, 1, 1, 0, 1, 0] * 15",
    "bit_text": "'00011010' * 15",
}
#: For each field that is not a plain choice: what a user might type, good and bad.
TYPED = {
    "constellation": [
        *("None", "[-1, 1]", "[-3, -1, 1, 3]", "[1, 1]", "[1, 2, 3]", "'16qam'", "7"),
        *("'oqpsk'", "'dqpsk'"),
        *("digital.constellation_qpsk()", "digital.psk_constellation(8)"),
    ],
    "ring_ratios": [
        *("2/3", "3/4", "9/10", "1/2", "2.85", "2.8,5.3", "5,3", "0.5"),
        *("ratio", "str(ratio)", "str(ratios)", "rate"),
    ],
    "word": [
        *("0x1ACFFC1D", "0x1A", "0x1", "00011010", "0101", "0120", "xxxx00011010", "xxxx0001"),
        *("ccsds:coded", "goes:hrit", "ccsds", "[0, 0, 0, 1, 1, 0, 1, 0]", "[0, 1, 2]", "0x"),
        *("bit_list", "str(bit_list)", "bit_text", "'01' * 3000", "0x1ACF FC1D"),
        *("digital.packet_utils.default_access_code", "blindsnr.coded_word('0xEB90', (5, 7))"),
    ],
    "frame_length": ["1", "8160", "0", "2**22", "2**22 + 1", "100.5"],
    "length": ["255", "1020", "146", "32", "1021", "2041"],
    "method": ["auto", "ml", "AM", "best"],
    "window": ["16", "1024", "15", "100.5", "2**22 + 1", "auto", '"auto"', "None"],
    "max_delay": ["64", "63", "256", "2**16", "2**22", "2**22 + 1", "300.5", "0"],
    "iterations": ["0", "None", "-1", "2.5"],
    "known": ["[0, 1, 1]", "[3, -1]", "[-1, -1]", "[]", "[300]", "[0, 1] * 20", "[0.5]", "5"],
    "tags": ["", "q", "snr, phase", "locked", "ebn0_db", "cn0_dbhz", "saturated", "snt", "None"],
    "scaling": ["ldpc", "Viterbi", "turbo"],
    "step": ["0.5", "0"],
    "clip": ["4", "-1"],
    "length_tag_key": ["", "packet_len"],
    "false_alarm": ["0.01", "0", "1"],
    "code_rate": ["0.5", "2", "-1"],
    "symbol_rate": ["1200", "-1"],
    "modulation_name": ["oqpsk", "QPSK", "8psk", "rate"],
    "samp_rate": ["48000", "1500", "1400", "3000", "0"],
    "baud": ["1200", "9600", "0"],
    "history": ["10", "0", "3601"],
    "frequency": ["436e6"],
    "rolloff": ["0.2", "1", "0", "1.5"],
    "carrier": ["0", "600", "500", "-700", "12000", "30000"],
    "file": ["", "pass.cu8"],
    "format": ["", "cs8"],
}


def flowgraph():
    platform = Platform(version=gr.version(), version_parts=(3, 10, 0), prefs=gr.prefs())
    platform.build_library()
    graph = platform.make_flow_graph()
    for name, value in VARIABLES.items():
        variable = graph.new_block("variable")
        variable.params["id"].set_value(name)
        variable.params["value"].set_value(value)
    graph.new_block("import").params["imports"].set_value("from gnuradio import digital")
    return graph


def draw(block, rng):
    """A few fields changed from their defaults, and the type and the modulation in any case."""
    choices = {key: [*param.options] for key, param in block.params.items() if param.options}
    choices |= {key: typed for key, typed in TYPED.items() if key in block.params}
    keys = [*rng.choice([*choices], min(3, len(choices)), replace=False).tolist()]
    keys += [key for key in ("in_type", "modulation") if key in choices]
    fields = {key: str(rng.choice(choices[key])) for key in keys}
    if fields.get("modulation") == "custom":
        fields["constellation"] = str(rng.choice(TYPED["constellation"]))
    return fields


def verdicts(graph, block, fields):
    for key in block.params.keys() - {"id"}:
        block.params[key].set_value(fields.get(key, block.params[key].default))
    graph.rewrite()
    block.validate()
    about_ports = "Port is not connected"
    refusals = [text for _, text in block.iter_error_messages() if about_ports not in text]
    try:
        constructor = block.templates.render("make").partition("\nself.")[0]  # less any Qt layout
        eval(constructor, dict(graph.namespace))
        error = None
    except Exception as raised:
        error = f"{type(raised).__name__}: {raised}"
    return {"fields": fields, "grc": refusals, "python": error}


def main(count, *block_ids):
    logging.disable()
    # Recording Source opens its file when it is made.
    np.random.default_rng(0).integers(256, size=8192, dtype=np.uint8).tofile(TYPED["file"][-1])
    graph, rng, outcomes = flowgraph(), np.random.default_rng(0), {}
    for block_id in block_ids:
        block = graph.new_block(block_id)
        block.params["id"].set_value("tried")
        outcomes[block_id] = [verdicts(graph, block, draw(block, rng)) for _ in range(int(count))]
        graph.remove_element(block)
    print(json.dumps(outcomes))


if __name__ == "__main__":
    main(*sys.argv[1:])
