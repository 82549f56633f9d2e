id: blindsnr_llr
label: Blind LLR
category: '[Blind SNR]'
flags: [python]

parameters:
-   id: in_type
    label: Input Type
    dtype: enum
    options: [float, complex]
    option_labels: [Float, Complex]
    option_attributes:
        letter: [f, c]
    hide: part
-   id: out_type
    label: Output Type
    dtype: enum
    options: [float, byte]
    option_labels: [Float, Int8]
    option_attributes:
        letter: [f, b]
    hide: part
-   id: modulation
    label: Modulation
    dtype: enum
    options: [bpsk, qpsk]
    option_labels: [BPSK, QPSK]
    hide: ${ 'none' if in_type == 'complex' else 'all' }
-   id: method
    label: Method
    dtype: string
    default: auto
    options: [auto, ml, am, mm, cm, p2]
    option_labels: [Auto, Maximum Likelihood, Absolute Moment, Method of Moments, Conventional,
        Polynomial]
-   id: window
    label: Window (symbols)
    dtype: raw
    default: '1024'
    options: ['64', '256', '1024', '4096', '16384', '"auto"']
    option_labels: ['64', '256', '1024', '4096', '16384', Auto]
-   id: max_delay
    label: Max Delay (symbols)
    dtype: int
    default: '4096'
    hide: ${ 'none' if str(window).lower() == 'auto' else 'all' }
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
-   id: lookahead
    label: Lookahead
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'part' if lookahead else 'none' }
-   id: tags
    label: Tags
    dtype: string
    default: snr, llr_scale
    hide: part
-   id: scaling
    label: Scaling
    dtype: string
    default: llr
    options: [llr, viterbi]
    option_labels: [True LLR, Viterbi (CC Decoder)]
    hide: ${ 'part' if scaling == 'llr' else 'none' }
-   id: step
    label: Step (LLR per count)
    dtype: real
    default: '0.125'
    hide: ${ 'none' if out_type == 'byte' else 'all' }
-   id: clip
    label: Clip (LLR, 0 = none)
    dtype: real
    default: '0'
    hide: ${ 'none' if clip else 'part' }
-   id: length_tag_key
    label: Length Tag Key
    category: Packets
    dtype: string
    default: ''
    hide: ${ 'none' if length_tag_key else 'part' }
-   id: reset_tag_key
    label: Reset Tag Key
    category: Packets
    dtype: string
    default: ''
    hide: ${ 'none' if reset_tag_key else 'part' }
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
-   domain: stream
    dtype: ${ in_type }

outputs:
-   domain: stream
    dtype: ${ out_type }
-   domain: message
    id: estimate
    optional: true

asserts:
- ${ method.lower() in ('auto', 'ml', 'am', 'mm', 'cm', 'p2') }
- ${ str(window).lower() == 'auto' or (16 <= window <= 2**22 and window % 1 == 0) }
- ${ 64 <= max_delay <= 2**22 }
- ${ iterations is None or 0 <= iterations <= 100000 }
- ${ lookahead or not (length_tag_key or str(window).lower() == 'auto') }
- ${ scaling.lower() in ('llr', 'viterbi') }
- ${ step > 0 }
- ${ clip >= 0 }
- ${ 0 < false_alarm < 1 }
- ${ 0 <= code_rate <= 1 }
- ${ symbol_rate >= 0 }

templates:
    imports: from gnuradio import blindsnr
    make: |-
        blindsnr.llr_${in_type.letter}${out_type.letter}(
        % if in_type == 'complex':
            modulation='${modulation}',
        % endif
            method=${method},
            window=${window},
            max_delay=${max_delay},
            iterations=${iterations},
            invert=${invert},
            lookahead=${lookahead},
            tags=${tags},
            scaling=${scaling},
        % if out_type == 'byte':
            step=${step},
        % endif
            clip=(${clip}) or None,
            length_tag_key=${length_tag_key},
            reset_tag_key=${reset_tag_key},
            false_alarm=${false_alarm},
            code_rate=(${code_rate}) or None,
            symbol_rate=(${symbol_rate}) or None,
        )
    callbacks:
    - set_method(${method})
    - set_window(${window})
    - set_max_delay(${max_delay})
    - set_iterations(${iterations})
    - set_invert(${invert})
    - set_tags(${tags})
    - set_scaling(${scaling})
    - ${ 'set_step(%s)' % step if out_type == 'byte' else '' }
    - set_clip((${clip}) or None)
    - set_false_alarm(${false_alarm})
    - set_code_rate((${code_rate}) or None)
    - set_symbol_rate((${symbol_rate}) or None)

documentation: |-
    Estimates Es/N0 with no pilots, at any gain, and scales the symbols into LLRs. Give it one sample a symbol, after the matched filter, symbol sync and carrier lock. A positive LLR is bit 1 to gr-fec's decoders. QPSK gives two LLRs a symbol, in the order of the QPSK constellation object.

    Method: Auto is the best at every SNR. The others are the estimators of Brännström and Rasmussen, as published.
    Window: symbols to an estimate, 16 to 4194304, and so the delay. Auto follows bursts and fades, and holds back at most Max Delay symbols.
    ML Iterations: for Maximum Likelihood only. None solves it to convergence.
    Lookahead: No removes the delay, by scaling each window from the one before it. The first 16 LLRs are then 0.
    Tags: fields to put on each window's first item, or empty. Choose from snr, snr_interval, present, gamma, llr_scale, mu, sigma, ber, mi, q, n, erased, signal_db, noise_db, and where they apply locked, ebn0_db, cn0_dbhz, saturated. The estimate port carries them all.
    Scaling: True LLR for LDPC, TPC and polar decoders; Viterbi for the CC decoder, which clips true LLRs.
    Step: the LLR that one count of Int8 output stands for. It saturates at ±127.
    Length Tag Key: each tagged packet gets one estimate, from its own symbols alone.
    Reset Tag Key: no window spans this tag, such as rx_freq or a burst's start.
    False-Alarm Rate: how often present is true on noise alone.
    Code Rate, Symbol Rate: add Eb/N0 and C/N0 to the fields.

file_format: 1
