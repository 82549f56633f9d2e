id: blindsnr_equalizer
label: Blind Equalizer
category: '[Blind SNR]'
flags: [python]

parameters:
-   id: in_type
    label: Type
    dtype: enum
    options: [complex, float]
    option_labels: [Complex, Float]
    option_attributes:
        letters: [cc, ff]
    hide: part
-   id: modulation
    label: Modulation
    dtype: enum
    options: [bpsk, qpsk, 8psk, 16qam, 64qam, 256qam, 16apsk, 32apsk, '8psk:dvbs2', custom]
    option_labels: [BPSK, QPSK, 8PSK, 16QAM, 64QAM, 256QAM, 16APSK, 32APSK, 8PSK (DVB-S2),
        Constellation Object]
-   id: constellation
    label: Constellation
    dtype: raw
    default: None
    hide: ${ 'none' if modulation == 'custom' else 'all' }
-   id: ring_ratios
    label: Ring Ratios
    dtype: string
    default: 3/4
    options: [2/3, 3/4, 4/5, 5/6, 8/9, 9/10]
    option_labels: [Rate 2/3 (16APSK), Rate 3/4, Rate 4/5, Rate 5/6, Rate 8/9, Rate 9/10]
    hide: ${ 'none' if 'apsk' in modulation else 'all' }
-   id: length_tag_key
    label: Length Tag Key
    dtype: string
    default: ''
    hide: ${ 'none' if length_tag_key else 'part' }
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
    dtype: ${ in_type }

asserts:
- >-
    ${ 'Every modulation but BPSK needs the Type Complex.'
    and ('blindsnr' not in locals() or blindsnr.grc_accepts(locals(), complex_input=in_type == 'complex')) }
- >-
    ${ 'Constellation must be a Constellation Object, or a list of 2, 4, 8, ... or 256 different points.'
    and ('blindsnr' not in locals() or modulation != 'custom' or blindsnr.grc_accepts(locals())) }
- >-
    ${ 'Ring Ratios must be a code rate of this APSK, or rising ratios above 1, one for each outer ring. For a variable, write str(name).'
    and ('blindsnr' not in locals() or modulation == 'custom' or blindsnr.grc_accepts(locals())) }
- >-
    ${ 'Max Delay must be 0, or from 256 to 1048576.'
    and (max_delay == 0 or 256 <= max_delay <= 2**20) }

templates:
    imports: from gnuradio import blindsnr
    make: |-
        ## GRC appends the docstring of what precedes the first bracket. Mako hides this one: \
        lambda: None  # (
        blindsnr.equalizer_${in_type.letters}(
            modulation=${ constellation if str(modulation) == 'custom' else "'%s'" % modulation }${ " + ':' + %s" % ring_ratios if 'apsk' in str(modulation) else '' },
            max_delay=(${max_delay}) or None,
            length_tag_key=${length_tag_key} or None,
        )

documentation: |-
    Removes the interference between symbols that an echo or a narrow filter causes. It needs no training and no step size, and equalizes a burst from its first symbol. Where no filter would help, the symbols pass unchanged.

    It takes one sample a symbol, at any gain, behind the carrier loop. Put it before Blind LLR, a slicer or a deframer. Each symbol keeps its place, its phase and its tags. PSK Receiver has it built in.

    Type: Float is for real BPSK, or for the soft symbols of an FSK demodulator.
    Modulation: that of the symbols.
    Constellation: a Constellation Object, a list of 2 to 256 points, or a variable that holds a coherent modulation's name.
    Ring Ratios: DVB-S2's for a code rate. Or type your own, such as 2.85 or 2.84,5.27. For a variable, write str(name).
    Length Tag Key: a tag with this key starts a packet, which is fitted alone, and leaves as soon as it is whole.
    Max Delay: the most symbols that a filter is fitted to, and that are held back. With 0 it is 8192, or more beyond 8PSK. Less costs a weak signal some of its gain.

file_format: 1
