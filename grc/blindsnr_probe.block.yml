id: blindsnr_probe
label: Blind SNR Probe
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
-   id: real_modulation
    label: Modulation
    dtype: enum
    options: [bpsk]
    option_labels: ['BPSK (the others need Input Type Complex)']
    hide: ${ 'part' if in_type == 'float' else 'all' }
-   id: modulation
    label: Modulation
    dtype: enum
    options: [bpsk, qpsk, 8psk, 16qam, 64qam, 256qam, 16apsk, 32apsk, 'qpsk:dvbs2', '8psk:dvbs2',
        dbpsk, dqpsk, pi/4-dqpsk, custom]
    option_labels: [BPSK, QPSK, 8PSK, 16QAM, 64QAM, 256QAM, 16APSK, 32APSK, QPSK (DVB-S2),
        8PSK (DVB-S2), DBPSK, DQPSK, π/4-DQPSK, Constellation Object]
    hide: ${ 'none' if in_type == 'complex' else 'all' }
-   id: constellation
    label: Constellation
    dtype: raw
    default: None
    hide: ${ 'none' if in_type == 'complex' and modulation == 'custom' else 'all' }
-   id: ring_ratios
    label: Ring Ratios
    dtype: string
    default: 3/4
    options: [2/3, 3/4, 4/5, 5/6, 8/9, 9/10]
    option_labels: [Rate 2/3 (16APSK), Rate 3/4, Rate 4/5, Rate 5/6, Rate 8/9, Rate 9/10]
    hide: ${ 'none' if in_type == 'complex' and 'apsk' in modulation else 'all' }
-   id: labels
    label: Transmitter
    dtype: enum
    options: [None, '"modulator"', '"encoder"', '"decoder"']
    option_labels: [Not chosen, Constellation Modulator, Constellation Encoder, As the Soft Decoder]
    hide: ${ 'none' if in_type == 'complex' and modulation == 'custom' else 'all' }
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
-   id: stream
    label: SNR Output
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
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
-   domain: stream
    dtype: ${ in_type }

outputs:
-   label: dB
    domain: stream
    dtype: float
    hide: ${ not stream }
-   domain: message
    id: estimate
    optional: true
-   domain: message
    id: snr
    optional: true
-   domain: message
    id: signal
    optional: true
-   domain: message
    id: noise
    optional: true
-   domain: message
    id: gauge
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
    ${ 'Window must be a whole number from 16 to 4194304, or auto.'
    and (str(window).lower() == 'auto' or (16 <= window <= 2**22 and window % 1 == 0)) }
- >-
    ${ 'Max Delay must be from 64 to 4194304 symbols.'
    and (64 <= max_delay <= 2**22) }
- >-
    ${ 'ML Iterations must be a whole number from 0 to 100000, or None.'
    and (iterations is None or (0 <= iterations <= 100000 and iterations % 1 == 0)) }
- >-
    ${ 'Known Symbols must be labels of this Modulation, or -1. They need Method Auto, and no differential coding, which DBPSK and the DQPSKs have.'
    and ('blindsnr' not in locals()
    or blindsnr.grc_accepts(locals(), method=method, differential=differential, known=known)) }
- >-
    ${ 'Known Symbols need a Length Tag Key, or a Window that is at least as long as they are.'
    and ('blindsnr' not in locals() or known is None or length_tag_key
    or not blindsnr.grc_accepts({}, window=window) or blindsnr.grc_accepts(locals(), known=known, window=window)) }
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
    imports: |-
        from gnuradio import blindsnr
        % if str(window).strip().lower() == 'auto':
        import builtins; builtins.${str(window).strip()} = 'auto'  # unless a variable has that name
        % endif
    make: |-
        blindsnr.probe_${in_type.letter}(
        % if in_type == 'complex':
            modulation=${ constellation if str(modulation) == 'custom' else "'%s'" % modulation }${ " + ':' + %s" % ring_ratios if 'apsk' in str(modulation) else '' },
            labels=${labels},
        % endif
            method=${ repr('auto') if str(method).strip() == 'auto' else method },
            window=${window},
            max_delay=${max_delay},
            differential=${differential},
            known=${known},
            robust=${robust},
            iterations=${iterations},
            stream=${stream},
            length_tag_key=${length_tag_key},
            reset_tag_key=${reset_tag_key},
            false_alarm=${false_alarm},
            code_rate=(${code_rate}) or None,
            symbol_rate=(${symbol_rate}) or None,
        )
    callbacks:
    - try_set('method', ${method})
    - try_set('window', ${window})
    - try_set('max_delay', ${max_delay})
    - try_set('robust', ${robust})
    - try_set('iterations', ${iterations})
    - try_set('false_alarm', ${false_alarm})
    - try_set('code_rate', (${code_rate}) or None)
    - try_set('symbol_rate', (${symbol_rate}) or None)

documentation: |-
    Estimates Es/N0 with no pilots, at any gain. Give it one sample a symbol, after the matched filter, symbol sync and carrier lock.

    The snr, signal and noise ports give a number in dB for each window, as the MPSK SNR Estimator Probe's do. The gauge port gives the SNR as a pair, for a Level Gauge, a Dial or Message Pair to Var. The estimate port gives every field in a dict. A Function Probe can call snr, mean_snr, peak_snr, signal, noise, ber, mi, mer_db, evm, present, trusted, impairments, locked, phase, ebn0_db or cn0_dbhz.

    Input Type: Complex also gives locked, and allows other modulations.
    Modulation: all but BPSK need complex symbols, and all but BPSK and QPSK need Method Auto. The APSKs and those marked DVB-S2 have that standard's labels. DBPSK and the DQPSKs need no carrier lock.
    Constellation: a Constellation Object, a list of 2 to 256 points in the order of their labels, or a variable that holds a modulation's name.
    Ring Ratios: DVB-S2's for a code rate. Or type your own, such as 2.85 or 2.84,5.27. For a variable, write str(name).
    Transmitter: GNU Radio's blocks read an object's symbol map in three ways, so choose the one that sent the signal.
    Differential: Yes for a Constellation Modulator with Differential Encoding, which is its default. The carrier may then be locked on any turn, if the points are numbered round the circle.
    Method: Auto is the best at every SNR. The others are the estimators of Brännström and Rasmussen, as published.
    Window: symbols to an estimate, 16 to 4194304, and so the delay. Type auto to follow bursts and fades.
    Max Delay: with Window auto, the longest window, and so the most symbols held back.
    Robust: checks each window, and with Method Auto follows a gain and a phase that move, and repairs impulses, a DC offset, clipping and zeros. The fields trusted and impairments say what it found, and a fault that persists is logged.
    ML Iterations: for Maximum Likelihood only. None solves it to convergence.
    SNR Output: adds a stream of the SNR in dB, one item a window, for a Qt number or time sink.
    Length Tag Key: each tagged packet gets one estimate, from its own symbols alone.
    Reset Tag Key: no window spans this tag, such as rx_freq or a burst's start.
    Known Symbols: the labels of a preamble or of pilots, from the start of each packet, or with no Length Tag Key each window; -1 where unknown. They settle the sign or the turn, and sharpen a weak estimate.
    False-Alarm Rate: how often present is true on noise alone.
    Code Rate: information bits to a coded bit. It adds Eb/N0 to the fields, as ebn0_db.
    Symbol Rate: it adds C/N0 to the fields, as cn0_dbhz.

    A bad value from a running GUI is logged, and the old one kept.

file_format: 1
