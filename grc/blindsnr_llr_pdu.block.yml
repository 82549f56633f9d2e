id: blindsnr_llr_pdu
label: Blind LLR (PDU)
category: '[Blind SNR]'
flags: [python]

parameters:
-   id: modulation
    label: Modulation
    dtype: enum
    options: [bpsk, qpsk]
    option_labels: [BPSK, QPSK]
-   id: method
    label: Method
    dtype: string
    default: auto
    options: [auto, ml, am, mm, cm, p2]
    option_labels: [Auto, Maximum Likelihood, Absolute Moment, Method of Moments, Conventional,
        Polynomial]
-   id: robust
    label: Robust
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'part' if robust else 'none' }
-   id: iterations
    label: ML Iterations
    dtype: raw
    default: '10'
    hide: ${ 'none' if method.lower() == 'ml' else 'part' }
-   id: invert
    label: Invert
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if invert else 'part' }
-   id: scaling
    label: Scaling
    dtype: string
    default: llr
    options: [llr, viterbi]
    option_labels: [True LLR, Viterbi (CC Decoder)]
    hide: ${ 'part' if scaling == 'llr' else 'none' }
-   id: clip
    label: Clip (LLR, 0 = none)
    dtype: real
    default: '0'
    hide: ${ 'none' if clip else 'part' }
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
    ${ 'Method must be one of auto, ml, am, mm, cm and p2.'
    and (method.lower() in ('auto', 'ml', 'am', 'mm', 'cm', 'p2')) }
- >-
    ${ 'ML Iterations must be a whole number from 0 to 100000, or None.'
    and (iterations is None or (0 <= iterations <= 100000 and iterations % 1 == 0)) }
- >-
    ${ 'Scaling must be llr or viterbi.'
    and (scaling.lower() in ('llr', 'viterbi')) }
- >-
    ${ 'Clip must be above 0, or 0 for none.'
    and (clip >= 0) }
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
            modulation='${modulation}',
            method=${method},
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
    Turns a PDU of float or complex soft symbols into a PDU of float LLRs, scaled from that packet alone. The estimate (snr, llr_scale, ber, present and the rest) joins the metadata. QPSK needs complex symbols.

    A malformed PDU is logged and dropped. One of fewer than 4 bits reads -40 dB and keeps its signs, at a cautious scale.

    Modulation: QPSK needs complex symbols.
    Method: Auto is the best at every SNR. The others are the estimators of Brännström and Rasmussen, as published.
    Robust: checks each window, and with Method Auto repairs impulses, a DC offset, clipping, zeros and a steady phase error. The fields trusted and impairments say what it found, and each kind is logged once.
    ML Iterations: for Maximum Likelihood only. None solves it to convergence.
    Invert: Yes makes a positive sample a negative LLR.
    Scaling: True LLR for LDPC, TPC and polar decoders; Viterbi for the CC decoder, which clips true LLRs.
    Clip: holds the output within this size.
    False-Alarm Rate: how often present is true on noise alone.
    Code Rate: information bits to a coded bit. It adds Eb/N0 to the fields, as ebn0_db.
    Symbol Rate: it adds C/N0 to the fields, as cn0_dbhz.

    A bad value from a running GUI is logged, and the old one kept.

file_format: 1
