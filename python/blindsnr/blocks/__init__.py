"""The GNU Radio blocks: from buffers, tags and messages to the code that needs no GNU Radio."""

from .corrector import reed_solomon
from .equalizers import equalizer_cc, equalizer_ff
from .grc_rules import grc_accepts
from .llr import llr_cb, llr_cf, llr_fb, llr_ff
from .meter import meter_c, meter_f
from .metrics import symbol_metrics
from .pdu import llr_pdu
from .probe import probe_c, probe_f
from .receivers import bpsk_receiver, fsk_receiver, receiver
from .recording import recording_source
from .satellite import satellite_decoder
from .sync import sync_c, sync_f

__all__ = [
    "bpsk_receiver",
    "equalizer_cc",
    "equalizer_ff",
    "fsk_receiver",
    "grc_accepts",
    "llr_cb",
    "llr_cf",
    "llr_fb",
    "llr_ff",
    "llr_pdu",
    "meter_c",
    "meter_f",
    "probe_c",
    "probe_f",
    "receiver",
    "recording_source",
    "reed_solomon",
    "satellite_decoder",
    "symbol_metrics",
    "sync_c",
    "sync_f",
]
