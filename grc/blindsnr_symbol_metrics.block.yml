id: blindsnr_symbol_metrics
label: LLR to BER and MI
category: '[Blind SNR]'
flags: [python]

parameters:
-   id: printed
    label: MI Formula
    dtype: enum
    options: ['False', 'True']
    option_labels: [1 - H2(BER), As in the paper]
    hide: part

inputs:
-   domain: stream
    dtype: float

outputs:
-   label: ber
    domain: stream
    dtype: float
-   label: mi
    domain: stream
    dtype: float
    optional: true

templates:
    imports: from gnuradio import blindsnr
    make: |-
        ## GRC appends the docstring of what precedes the first bracket. Mako hides this one: \
        lambda: None  # (
        blindsnr.symbol_metrics(printed=${printed})

documentation: |-
    For each true LLR, the probability that its hard decision is wrong, 1/(1 + exp|LLR|), and the information that it carries, from 0 to 1 bit. Average them for a running BER and mutual information.

    MI Formula: the paper's form averages to the true information only when both symbols are equally likely.

file_format: 1
