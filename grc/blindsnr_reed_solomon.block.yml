id: blindsnr_reed_solomon
label: Reed-Solomon Corrector
category: '[Blind SNR]'
flags: [python]

parameters:
-   id: length
    label: Codeblock (bytes)
    dtype: int
    default: '1020'

inputs:
-   domain: stream
    dtype: byte
    vlen: ${ length }

outputs:
-   domain: stream
    dtype: byte
    vlen: ${ length }

asserts:
- >-
    ${ 'Codeblock must be from 33 to 2040 bytes, in up to 8 words of one length.'
    and (33 <= length <= 2040 and length % -(-length // 255) == 0) }

templates:
    imports: from gnuradio import blindsnr
    make: |-
        ## GRC appends the docstring of what precedes the first bracket. Mako hides this one: \
        lambda: None  # (
        blindsnr.reed_solomon(${length})

documentation: |-
    A vector of bytes for each CCSDS codeblock in, and those that the (255, 223) code can correct out, with their parity. It takes either basis. The getters frames() and failed() count the two kinds. It needs gr-satellites, whose decoder it uses.

    Codeblock: 255 bytes times the depth of interleaving, or fewer for a shortened code.

file_format: 1
