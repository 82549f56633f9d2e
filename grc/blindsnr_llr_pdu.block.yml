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
- ${ method.lower() in ('auto', 'ml', 'am', 'mm', 'cm', 'p2') }
- ${ iterations is None or 0 <= iterations <= 100000 }
- ${ scaling.lower() in ('llr', 'viterbi') }
- ${ clip >= 0 }
- ${ 0 < false_alarm < 1 }
- ${ 0 <= code_rate <= 1 }
- ${ symbol_rate >= 0 }

templates:
    imports: from gnuradio import blindsnr
    make: |-
        blindsnr.llr_pdu(
            modulation='${modulation}',
            method=${method},
            iterations=${iterations},
            invert=${invert},
            scaling=${scaling},
            clip=(${clip}) or None,
            false_alarm=${false_alarm},
            code_rate=(${code_rate}) or None,
            symbol_rate=(${symbol_rate}) or None,
        )
    callbacks:
    - set_method(${method})
    - set_iterations(${iterations})
    - set_invert(${invert})
    - set_scaling(${scaling})
    - set_clip((${clip}) or None)
    - set_false_alarm(${false_alarm})
    - set_code_rate((${code_rate}) or None)
    - set_symbol_rate((${symbol_rate}) or None)

documentation: |-
    Turns a PDU of float or complex soft symbols into a PDU of float LLRs, scaled from that packet alone. The estimate (snr, llr_scale, ber, present and the rest) joins the metadata. QPSK needs complex symbols.

    A malformed PDU is logged and dropped. One of fewer than 4 bits reads -40 dB and keeps its signs, at a cautious scale.
    The settings are those of Blind LLR.

file_format: 1
