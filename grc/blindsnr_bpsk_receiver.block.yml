id: blindsnr_bpsk_receiver
label: BPSK Receiver
category: '[Blind SNR]/Deprecated'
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
-   id: rolloff
    label: Roll-off
    dtype: real
    default: '0.35'
-   id: carrier
    label: Carrier Offset (Hz)
    dtype: real
    default: '0'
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
    ${ 'Roll-off must be above 0, and at most 1.'
    and (0 < rolloff <= 1) }
- >-
    ${ 'Sample Rate must be at least 1.25 x Baud, and twice that for float input.'
    and (0 < min(1 + rolloff, 1.25) * baud * (2 if in_type == 'float' else 1) <= samp_rate) }
- >-
    ${ 'Carrier Offset must be within half the Sample Rate, and for float input above half the Baud.'
    and (baud <= 2 * carrier <= samp_rate - baud if in_type == 'float'
    else 2 * abs(carrier) <= samp_rate) }

templates:
    imports: from gnuradio import blindsnr
    make: |-
        ## GRC appends the docstring of what precedes the first bracket. Mako hides this one: \
        lambda: None  # (
        blindsnr.bpsk_receiver(
            samp_rate=${samp_rate},
            baud=${baud},
            rolloff=${rolloff},
            carrier=${carrier},
            real=${ str(in_type) == 'float' },
            equalize=${equalize},
        )
    callbacks:
    - try_set('carrier', ${carrier})

documentation: |-
    This block keeps working, but use PSK Receiver in new flowgraphs. It is the same block, with Modulation BPSK and Carrier Near an Offset.

    Input Type: Float is for audio from an SSB receiver.
    Sample Rate: of the input, in Hz.
    Baud: symbols a second, right to within 2%.
    Roll-off: of the transmitter's root-raised-cosine filter.
    Carrier Offset: where the signal lies in the input, right to within 0.75 x Baud. It may change while running.
    Equalize: Yes removes the interference between symbols, wherever that helps. No shows the channel as it is.

file_format: 1
