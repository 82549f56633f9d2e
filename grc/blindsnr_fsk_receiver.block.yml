id: blindsnr_fsk_receiver
label: FSK Receiver
category: '[Blind SNR]'
flags: [python]

parameters:
-   id: in_type
    label: Input Type
    dtype: enum
    options: [complex, float]
    option_labels: [I and Q, FM Audio]
-   id: samp_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: baud
    label: Baud
    dtype: real
    default: '9600'
-   id: subcarrier
    label: AFSK Subcarrier (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if subcarrier else 'part' }
-   id: deviation
    label: Deviation (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if deviation else 'part' }
-   id: tuning
    label: Carrier
    dtype: enum
    options: [search, given]
    option_labels: [Strongest Signal, Near an Offset]
    hide: ${ 'all' if in_type == 'float' else 'none' }
-   id: carrier
    label: Carrier Offset (Hz)
    dtype: real
    default: '0'
    hide: ${ 'all' if in_type == 'float' or tuning == 'search' else 'none' }
-   id: span
    label: Span (Hz)
    dtype: real
    default: '0'
    hide: ${ 'all' if in_type == 'float' else 'none' if span else 'part' }
-   id: max_delay
    label: Max Delay (symbols)
    dtype: int
    default: '0'
    hide: part

inputs:
-   domain: stream
    dtype: ${ in_type }

outputs:
-   domain: stream
    dtype: float

asserts:
- >-
    ${ 'Sample Rate must be at least 2 x Baud.'
    and (0 < 2 * baud <= samp_rate) }
- >-
    ${ 'AFSK Subcarrier must be 0, or from half the Baud to a quarter of the Sample Rate; for audio, to half the Baud under half of it.'
    and (subcarrier == 0 or baud <= 2 * subcarrier <= (samp_rate - baud if in_type == 'float' else samp_rate / 2)) }
- >-
    ${ 'Deviation must be 0, or from 1/8 to 8 x Baud; and for I and Q, half the Baud under half the Sample Rate.'
    and (deviation == 0 or baud / 8 <= deviation <= (min(8 * baud, subcarrier) if subcarrier
    else 8 * baud if in_type == 'float' else min(8 * baud, (samp_rate - baud) / 2))) }
- >-
    ${ 'Carrier Offset must be within half the Sample Rate.'
    and (in_type == 'float' or tuning == 'search' or 2 * abs(carrier) <= samp_rate) }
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
        blindsnr.fsk_receiver(
            samp_rate=${samp_rate},
            baud=${baud},
            deviation=(${deviation}) or None,
            carrier=${ 'None' if str(in_type) == 'float' or str(tuning) == 'search' else carrier },
            subcarrier=(${subcarrier}) or None,
            real=${ str(in_type) == 'float' },
            max_delay=(${max_delay}) or None,
            span=${ 'None' if str(in_type) == 'float' else '(%s) or None' % span },
        )
    callbacks:
    - try_set('carrier', ${ 'None' if str(in_type) == 'float' or str(tuning) == 'search' else carrier })

documentation: |-
    Raw samples of binary FSK, GMSK or AFSK in, one LLR a symbol out, positive for the higher tone. It finds the carrier, the deviation and the pulse, and follows Doppler. Between bursts the LLRs are 0. Follow it with a deframer, a Binary Slicer, Sync Word or the Es/N0 Meter, with their Input Type Float.

    The first symbol of each burst has the tags snr_db, ber, carrier, deviation, present and trusted, and they are renewed as it goes on. From I and Q, snr_db is the Es/N0 at the antenna. From audio it is that of the audio.

    Input Type: FM Audio is the output of an FM receiver or of Quadrature Demod. I and Q do 1 to 2 dB better.
    Sample Rate: of the input, in Hz.
    Baud: symbols a second, right to within 1%.
    AFSK Subcarrier: midway between the two audio tones, such as 1700 for 1200-baud packet radio. 0 is for plain FSK.
    Deviation: from the carrier to each tone. With 0 it is found, for a modulation index from 0.3 to 4.
    Carrier: Strongest Signal searches the whole band.
    Carrier Offset: where the signal lies in the input, right to within 0.75 x Baud. It may change while running.
    Span: the strongest signal within so many Hz of Carrier Offset is taken, or with Strongest Signal of 0 Hz. 0 sets no limit.
    Max Delay: the most symbols that one waits for. With 0 it is 0.9 s of them, up to 16384, but at least 50 ms.

file_format: 1
