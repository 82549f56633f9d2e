id: blindsnr_satellite_decoder
label: Satellite Frames
category: '[Blind SNR]'
flags: [python]

parameters:
-   id: satellite
    label: Satellite
    dtype: string
    default: BY70-1
-   id: in_type
    label: Input Type
    dtype: enum
    options: [complex, float]
    option_labels: [I and Q, Audio]
-   id: samp_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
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
-   id: frequency
    label: Tuned To (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if frequency else 'part' }
-   id: start
    label: Start (UTC)
    dtype: string
    default: ''
    hide: ${ 'none' if start else 'part' }

inputs:
-   domain: stream
    dtype: ${ in_type }

outputs:
-   domain: message
    id: out

asserts:
- >-
    ${ 'Satellite must be a name, a NORAD number or a SatYAML file.'
    and (str(satellite) != '') }
- >-
    ${ 'Sample Rate must be more than 0.'
    and (samp_rate > 0) }
- >-
    ${ 'Carrier Offset must be within half the Sample Rate.'
    and (tuning == 'search' or 2 * abs(carrier) <= samp_rate) }
- >-
    ${ 'Span and Tuned To must be 0 or more.'
    and (span >= 0 and frequency >= 0) }

templates:
    imports: from gnuradio import blindsnr
    make: |-
        ## GRC appends the docstring of what precedes the first bracket. Mako hides this one: \
        lambda: None  # (
        blindsnr.satellite_decoder(
            satellite=${satellite},
            samp_rate=${samp_rate},
            real=${ str(in_type) == 'float' },
            carrier=${ 'None' if str(tuning) == 'search' else carrier },
            span=(${span}) or None,
            frequency=(${frequency}) or None,
            start=(${start}) or None,
        )

documentation: |-
    Raw samples in, a PDU of bytes for each of a satellite's checked frames out. It receives all of the satellite's transmitters, with nothing to tune. It needs gr-satellites, whose deframers it uses, and it submits no telemetry.

    Each PDU's metadata has time_s, transmitter, snr_db, trusted, carrier and length, and also frequency and utc if those can be known.

    Satellite: a name or a NORAD number that gr-satellites knows, or the path of a SatYAML file; or Meteor-M2, Meteor-M2-x or GOES-HRIT.
    Input Type: Audio is that of an FM receiver for FSK and AFSK, and of an SSB receiver for PSK. I and Q do better.
    Sample Rate: of the input, in Hz.
    Carrier: Strongest Signal searches the whole band.
    Carrier Offset: where the signal lies in the input, right to within 0.75 of its baud rate.
    Span: the strongest signal within so many Hz of Carrier Offset is taken, or with Strongest Signal of 0 Hz. 0 sets no limit.
    Tuned To: the radio's frequency, or 0 if it is not known.
    Start: the time of the first sample, such as 2024-05-01T12:30:00Z, or now for a radio. It may be empty.

file_format: 1
