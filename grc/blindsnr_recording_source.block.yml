id: blindsnr_recording_source
label: Recording Source
category: '[Blind SNR]'
flags: [python, throttle]

parameters:
-   id: file
    label: File
    dtype: file_open
-   id: samp_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: format
    label: Format
    dtype: string
    default: ''
    hide: ${ 'none' if format else 'part' }

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ 'Choose a file.' and file != '' }
- ${ 'Sample Rate must be positive.' and samp_rate > 0 }

templates:
    imports: from gnuradio import blindsnr
    make: |-
        ## GRC appends the docstring of what precedes the first bracket. Mako hides this one: \
        lambda: None  # (
        blindsnr.recording_source(${file}, ${samp_rate}, ${format})

documentation: |-
    Plays a recording of I and Q once, in real time, in a radio's place. It reads cu8, cs8, cs16, cf32, WAV, SigMF and the other formats of the command blindsnr analyze, and scales a converter's counts to within ±1. It needs no Throttle.

    File: the recording, which may be gzipped.
    Sample Rate: in Hz. If the file gives another, that is an error.
    Format: such as cu8. Leave it empty if the file's name says.

file_format: 1
