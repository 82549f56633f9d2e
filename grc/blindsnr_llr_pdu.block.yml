id: blindsnr_llr_pdu
label: Blind LLR (PDU)
category: '[Blind SNR]'
flags: [python]

parameters:
-   id: modulation
    label: Modulation
    dtype: enum
    options: [bpsk, qpsk, 8psk, 16qam, 64qam, 256qam, 16apsk, 32apsk, 'qpsk:dvbs2', '8psk:dvbs2',
        dbpsk, dqpsk, pi/4-dqpsk, custom]
    option_labels: [BPSK, QPSK, 8PSK, 16QAM, 64QAM, 256QAM, 16APSK, 32APSK, QPSK (DVB-S2),
        8PSK (DVB-S2), DBPSK, DQPSK, π/4-DQPSK, Constellation Object]
-   id: constellation
    label: Constellation
    dtype: raw
    default: None
    hide: ${ 'none' if modulation == 'custom' else 'all' }
-   id: ring_ratios
    label: Ring Ratios
    dtype: string
    default: 3/4
    options: [2/3, 3/4, 4/5, 5/6, 8/9, 9/10]
    option_labels: [Rate 2/3 (16APSK), Rate 3/4, Rate 4/5, Rate 5/6, Rate 8/9, Rate 9/10]
    hide: ${ 'none' if 'apsk' in modulation else 'all' }
-   id: labels
    label: Transmitter
    dtype: enum
    options: [None, '"modulator"', '"encoder"', '"decoder"']
    option_labels: [Not chosen, Constellation Modulator, Constellation Encoder, As the Soft Decoder]
    hide: ${ 'none' if modulation == 'custom' else 'all' }
-   id: differential
    label: Differential
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if differential else 'part' }
-   id: method
    label: Method
    category: Estimator
    dtype: string
    default: auto
    options: [auto, ml, am, mm, cm, p2]
    option_labels: [Auto, Maximum Likelihood, Absolute Moment, Method of Moments, Conventional,
        Polynomial]
    hide: ${ 'part' if method.lower() == 'auto' else 'none' }
-   id: robust
    label: Robust
    category: Estimator
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'part' if robust else 'none' }
-   id: iterations
    label: ML Iterations
    category: Estimator
    dtype: raw
    default: '10'
    hide: ${ 'none' if method.lower() == 'ml' else 'all' }
-   id: invert
    label: Invert
    category: Output
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if invert else 'part' }
-   id: scaling
    label: Scaling
    dtype: string
    default: llr
    options: [llr, ldpc, viterbi]
    option_labels: ['True LLR (TPC, Polar)', LDPC Decoder, 'CC Decoder, CCSDS 27 (Viterbi)']
-   id: clip
    label: Clip (LLR, 0 = none)
    category: Output
    dtype: real
    default: '0'
    hide: ${ 'none' if clip else 'part' }
-   id: known
    label: Known Symbols
    category: Packets
    dtype: raw
    default: None
    hide: part
-   id: false_alarm
    label: False-Alarm Rate
    category: Reports
    dtype: real
    default: 1e-3
    hide: part
-   id: code_rate
    label: Code Rate (0 = unset)
    category: Reports
    dtype: real
    default: '0'
    hide: ${ 'none' if code_rate else 'part' }
-   id: symbol_rate
    label: Symbol Rate (baud, 0 = unset)
    category: Reports
    dtype: real
    default: '0'
    hide: ${ 'none' if symbol_rate else 'part' }

inputs:
-   domain: message
    id: pdus

outputs:
-   domain: message
    id: pdus
    optional: true
-   domain: message
    id: estimate
    optional: true

asserts:
- >-
    ${ 'Constellation must be a Constellation Object, or a list of 2, 4, 8, ... or 256 different points.'
    and ('blindsnr' not in locals() or modulation != 'custom' or blindsnr.grc_accepts(locals())) }
- >-
    ${ 'Ring Ratios must be a code rate of this APSK, or rising ratios above 1, one for each outer ring. For a variable, write str(name).'
    and ('blindsnr' not in locals() or modulation == 'custom' or blindsnr.grc_accepts(locals())) }
- >-
    ${ 'Method must be one of auto, ml, am, mm, cm and p2, and Auto for any Modulation but BPSK and QPSK.'
    and ('blindsnr' not in locals() or blindsnr.grc_accepts(locals(), method=method)) }
- >-
    ${ 'ML Iterations must be a whole number from 0 to 100000, or None.'
    and (iterations is None or (0 <= iterations <= 100000 and iterations % 1 == 0)) }
- >-
    ${ 'Scaling must be llr, ldpc or viterbi.'
    and (scaling.lower() in ('llr', 'ldpc', 'viterbi')) }
- >-
    ${ 'Clip must be above 0, or 0 for none.'
    and (clip >= 0) }
- >-
    ${ 'Known Symbols must be labels of this Modulation, or -1. They need Method Auto, and no differential coding, which DBPSK and the DQPSKs have.'
    and ('blindsnr' not in locals()
    or blindsnr.grc_accepts(locals(), method=method, differential=differential, known=known)) }
- >-
    ${ 'False-Alarm Rate must be between 0 and 1.'
    and (0 < false_alarm < 1) }
- >-
    ${ 'Code Rate must be at most 1, or 0 to leave it unset.'
    and (0 <= code_rate <= 1) }
- >-
    ${ 'Symbol Rate must be above 0, or 0 to leave it unset.'
    and (symbol_rate >= 0) }

templates:
    imports: from gnuradio import blindsnr
    make: |-
        blindsnr.llr_pdu(
            modulation=${ constellation if str(modulation) == 'custom' else "'%s'" % modulation }${ " + ':' + %s" % ring_ratios if 'apsk' in str(modulation) else '' },
            labels=${labels},
            method=${ repr('auto') if str(method).strip() == 'auto' else method },
            differential=${differential},
            known=${known},
            robust=${robust},
            iterations=${iterations},
            invert=${invert},
            scaling=${scaling},
            clip=(${clip}) or None,
            false_alarm=${false_alarm},
            code_rate=(${code_rate}) or None,
            symbol_rate=(${symbol_rate}) or None,
        )
    callbacks:
    - try_set('method', ${method})
    - try_set('robust', ${robust})
    - try_set('iterations', ${iterations})
    - try_set('invert', ${invert})
    - try_set('scaling', ${scaling})
    - try_set('clip', (${clip}) or None)
    - try_set('false_alarm', ${false_alarm})
    - try_set('code_rate', (${code_rate}) or None)
    - try_set('symbol_rate', (${symbol_rate}) or None)

documentation: |-
    Turns a PDU of float or complex soft symbols into a PDU of float LLRs, scaled from that packet alone. The estimate (snr, llr_scale, ber, present and the rest) joins the metadata.

    A malformed PDU is logged and dropped. One of fewer than 4 bits reads -40 dB and keeps its signs, at a cautious scale.

    Modulation: all but BPSK need complex symbols, and all but BPSK and QPSK need Method Auto. The APSKs and those marked DVB-S2 have that standard's labels. DBPSK and the DQPSKs need no carrier lock.
    Constellation: a Constellation Object, a list of 2 to 256 points in the order of their labels, or a variable that holds a modulation's name.
    Ring Ratios: DVB-S2's for a code rate. Or type your own, such as 2.85 or 2.84,5.27. For a variable, write str(name).
    Transmitter: GNU Radio's blocks read an object's symbol map in three ways, so choose the one that sent the signal.
    Differential: Yes for a Constellation Modulator with Differential Encoding, which is its default. The carrier may then be locked on any turn, if the points are numbered round the circle.
    Method: Auto is the best at every SNR. The others are the estimators of Brännström and Rasmussen, as published.
    Robust: checks each window, and with Method Auto follows a gain and a phase that move, and repairs impulses, a DC offset, clipping and zeros. The fields trusted and impairments say what it found, and a fault that persists is logged.
    ML Iterations: for Maximum Likelihood only. None solves it to convergence.
    Invert: Yes makes a positive sample a negative LLR.
    Scaling: choose the gr-fec decoder that follows. Its LDPC decoder can lose frames to an LLR of 0 or a very large one, and its CC decoder and Decode CCSDS 27 clip or wrap true LLRs.
    Clip: holds the output within this size.
    Known Symbols: the labels of a preamble or of pilots, from the start of each PDU; -1 where unknown. They settle the sign or the turn, and sharpen a weak estimate.
    False-Alarm Rate: how often present is true on noise alone.
    Code Rate: information bits to a coded bit. It adds Eb/N0 to the fields, as ebn0_db.
    Symbol Rate: it adds C/N0 to the fields, as cn0_dbhz.

    A bad value from a running GUI is logged, and the old one kept.

file_format: 1
