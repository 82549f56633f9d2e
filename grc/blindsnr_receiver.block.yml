id: blindsnr_receiver
label: PSK Receiver
category: '[Blind SNR]'
flags: [python]

parameters:
-   id: in_type
    label: Input Type
    dtype: enum
    options: [complex, float]
    option_labels: [Complex, Float]
    hide: part
-   id: samp_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: baud
    label: Baud
    dtype: real
    default: '1200'
-   id: modulation
    label: Modulation
    dtype: enum
    options: [bpsk, qpsk, oqpsk, custom]
    option_labels: [BPSK, QPSK, OQPSK, From a Variable]
-   id: modulation_name
    label: Modulation Name
    dtype: string
    default: bpsk
    hide: ${ 'none' if modulation == 'custom' else 'all' }
-   id: rolloff
    label: Roll-off
    dtype: real
    default: '0.35'
-   id: tuning
    label: Carrier
    dtype: enum
    options: [search, given]
    option_labels: [Strongest Signal, Near an Offset]
-   id: carrier
    label: Carrier Offset (Hz)
    dtype: real
    default: '0'
    hide: ${ 'all' if tuning == 'search' else 'none' }
-   id: span
    label: Span (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if span else 'part' }
-   id: max_delay
    label: Max Delay (symbols)
    dtype: int
    default: '0'
    hide: part
-   id: equalize
    label: Equalize
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'part' if equalize else 'none' }

inputs:
-   domain: stream
    dtype: ${ in_type }

outputs:
-   domain: stream
    dtype: complex

asserts:
- >-
    ${ 'Modulation Name must be bpsk, qpsk, oqpsk or fsk.'
    and (modulation != 'custom' or modulation_name.lower() in ('bpsk', 'qpsk', 'oqpsk', 'fsk')) }
- >-
    ${ 'Roll-off must be above 0, and at most 1.'
    and (0 < rolloff <= 1) }
- >-
    ${ 'Sample Rate must be at least 1.25 x Baud, and twice that for float input.'
    and (0 < min(1 + rolloff, 1.25) * baud * (2 if in_type == 'float' else 1) <= samp_rate) }
- >-
    ${ 'Carrier Offset must be within half the Sample Rate, and for float input above half the Baud.'
    and (tuning == 'search' or (baud <= 2 * carrier <= samp_rate - baud if in_type == 'float'
    else 2 * abs(carrier) <= samp_rate)) }
- >-
    ${ 'Span must be 0 or more.'
    and (span >= 0) }
- >-
    ${ 'Max Delay must be 0, or from 256 to 65536.'
    and (max_delay == 0 or 256 <= max_delay <= 65536) }

templates:
    imports: from gnuradio import blindsnr
    make: |-
        ## GRC appends the docstring of what precedes the first bracket. Mako hides this one: \
        lambda: None  # (
        blindsnr.receiver(
            samp_rate=${samp_rate},
            baud=${baud},
            modulation=${ modulation_name if str(modulation) == 'custom' else "'%s'" % modulation },
            rolloff=${rolloff},
            carrier=${ 'None' if str(tuning) == 'search' else carrier },
            real=${ str(in_type) == 'float' },
            max_delay=(${max_delay}) or None,
            equalize=${equalize},
            span=(${span}) or None,
        )
    callbacks:
    - try_set('carrier', ${ 'None' if str(tuning) == 'search' else carrier })

documentation: |-
    Raw samples in, locked symbols out, one a baud. It finds the carrier, follows its Doppler drift, and chooses how long to average, with nothing to tune. Follow it with Blind LLR or Blind SNR Probe, with Window auto. For OQPSK, set those to QPSK.

    The phase is ambiguous by 180°, or for QPSK by 90°: resolve it with a sync word, or with differential coding. Each tag leaves on its symbol, and the tag carrier has the frequency that was found. The tag no_clock beside it means that Baud or Modulation may be wrong. The tag doubts names a signal that is not of this modulation, such as FSK, and our blocks downstream then trust no figure. It also marks where the phase slips.

    Input Type: Float is for audio from an SSB receiver.
    Sample Rate: of the input, in Hz.
    Baud: symbols a second, right to within 2%.
    Modulation: BPSK, QPSK, or OQPSK as Meteor sends it.
    Modulation Name: a variable or a parameter that holds bpsk, qpsk or oqpsk. With fsk, I has the LLRs of FSK Receiver, and the tags are its.
    Roll-off: of the transmitter's root-raised-cosine filter.
    Carrier: Strongest Signal searches the whole band.
    Carrier Offset: where the signal lies in the input, right to within 0.75 x Baud. It may change while running.
    Span: the strongest signal within so many Hz of Carrier Offset is taken, or with Strongest Signal of 0 Hz. Set it to the most Doppler shift. 0 sets no limit.
    Max Delay: the most symbols that one waits for. With 0 it is 0.9 s of them, up to 16384, but at least 50 ms. More helps a weak signal.
    Equalize: Yes removes the interference between symbols, wherever that helps. No shows the channel as it is.

file_format: 1
