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

asserts:
- ${ method.lower() in ('auto', 'ml', 'am', 'mm', 'cm', 'p2') }
- ${ str(window).lower() == 'auto' or (16 <= window <= 2**22 and window % 1 == 0) }
- ${ 64 <= max_delay <= 2**22 }
- ${ iterations is None or 0 <= iterations <= 100000 }
- ${ 0 < false_alarm < 1 }
- ${ 0 <= code_rate <= 1 }
- ${ symbol_rate >= 0 }

templates:
    imports: from gnuradio import blindsnr
    make: |-
        blindsnr.probe_${in_type.letter}(
        % if in_type == 'complex':
            modulation='${modulation}',
        % endif
            method=${method},
            window=${window},
            max_delay=${max_delay},
            iterations=${iterations},
            stream=${stream},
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
    - set_false_alarm(${false_alarm})
    - set_code_rate((${code_rate}) or None)
    - set_symbol_rate((${symbol_rate}) or None)

documentation: |-
    Estimates Es/N0 with no pilots, at any gain. Give it one sample a symbol, after the matched filter, symbol sync and carrier lock.

    The snr, signal and noise ports give a number in dB for each window, as the MPSK SNR Estimator Probe's do. The estimate port gives every field in a dict. A Function Probe can call snr, signal, noise, ber, mi, present, locked, ebn0_db or cn0_dbhz.

    Window: symbols to an estimate, 16 to 4194304. Auto follows bursts and fades.
    SNR Output: adds a stream of the SNR in dB, one item a window, for a Qt number or time sink.
    The other settings are those of Blind LLR.

file_format: 1
