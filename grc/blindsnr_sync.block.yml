id: blindsnr_sync
label: Sync Word
category: '[Blind SNR]'
flags: [python]

parameters:
-   id: in_type
    label: Type
    dtype: enum
    options: [complex, float]
    option_labels: [Complex, Float]
    option_attributes:
        letter: [c, f]
    hide: part
-   id: modulation
    label: Modulation
    dtype: enum
    options: [bpsk, qpsk, oqpsk, 8psk, 16qam, 64qam, 256qam, 16apsk, 32apsk, 'qpsk:dvbs2',
        '8psk:dvbs2', custom]
    option_labels: [BPSK, QPSK, OQPSK, 8PSK, 16QAM, 64QAM, 256QAM, 16APSK, 32APSK, QPSK (DVB-S2),
        8PSK (DVB-S2), Constellation Object]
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
-   id: labels
    label: Transmitter
    dtype: enum
    options: [None, '"modulator"', '"encoder"', '"decoder"']
    option_labels: [Not chosen, Constellation Modulator, Constellation Encoder, As the Soft Decoder]
    hide: ${ 'none' if modulation == 'custom' else 'all' }
-   id: word
    label: Word
    dtype: string
    default: '0x1ACFFC1D'
    options: ['0x1ACFFC1D', 'ccsds:coded', 'ccsds:coded-nrzm', 'meteor:lrpt', 'goes:hrit', 'gnuradio:packet']
    option_labels: ['CCSDS, 0x1ACFFC1D', CCSDS coded, 'CCSDS coded, NRZ-M', Meteor LRPT, GOES HRIT,
        GNU Radio packet]
-   id: frame_length
    label: Frame Length (symbols)
    dtype: int
    default: '1024'
-   id: keep_word
    label: Keep Word
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if keep_word else 'part' }
-   id: length_tag_key
    label: Length Tag Key
    dtype: string
    default: packet_len
-   id: false_alarm
    label: False-Alarm Rate
    dtype: real
    default: 1e-6
    hide: part
-   id: max_delay
    label: Max Delay (symbols)
    dtype: int
    default: '1024'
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
    ${ 'Word must be one of the names, or 8 to 4096 bits, such as 00011010, 0x1A or [0, 0, 0, 1, 1, 0, 1, 0]. For a variable that is no string, write str(name).'
    and ('blindsnr' not in locals() or blindsnr.grc_accepts({}, word=word)) }
- >-
    ${ 'Word must fill whole symbols of this Modulation. Write it as bits, with x for each that is not known.'
    and ('blindsnr' not in locals() or not blindsnr.grc_accepts({}, word=word)
    or blindsnr.grc_accepts(locals(), word=word)) }
- >-
    ${ 'Frame Length must be from 1 to 4194304 symbols.'
    and (1 <= frame_length <= 2**22) }
- >-
    ${ 'Length Tag Key must not be empty.'
    and (length_tag_key) }
- >-
    ${ 'False-Alarm Rate must be between 0 and 1.'
    and (0 < false_alarm < 1) }
- >-
    ${ 'Max Delay must be from 64 to 4194304 symbols.'
    and (64 <= max_delay <= 2**22) }

templates:
    # With digital, a Word may be digital.packet_utils.default_access_code.
    imports: |-
        from gnuradio import blindsnr
        from gnuradio import digital
    make: |-
        blindsnr.sync_${in_type.letter}(
            ${word},
            ${frame_length},
            modulation=${ constellation if str(modulation) == 'custom' else "'%s'" % modulation }${ " + ':' + %s" % ring_ratios if 'apsk' in str(modulation) else '' },
            labels=${labels},
            keep_word=${keep_word},
            length_tag_key=${length_tag_key},
            false_alarm=${false_alarm},
            max_delay=${max_delay},
        )

documentation: |-
    Finds each sync word, and gives the frame after it as a tagged packet, with its phase ambiguity resolved. It undoes a wrong sign, a rotation by 90°, and swapped I and Q. Put it between the receiver and Blind LLR, and give both the same Length Tag Key.

    There is no threshold or gain to set. Where frames follow one another with no gap, their evidence adds up, so far weaker ones are found.

    Type: Float is for real BPSK, or for LLRs.
    Modulation: that of the symbols. Choose OQPSK behind the PSK Receiver for it; the frames come out as QPSK, with their bits in the word's order.
    Constellation: a Constellation Object, a list of 2 to 256 points in the order of their labels, or a variable that holds a modulation's name.
    Ring Ratios: DVB-S2's for a code rate. Or type your own, such as 2.85 or 2.84,5.27. For a variable, write str(name).
    Transmitter: GNU Radio's blocks read an object's symbol map in three ways, so choose the one that sent the signal.
    Word: choose one (coded is inside the k = 7 code, as are Meteor's and GOES's), or type its bits in the order that they are sent, such as 00011010, 0x1A or a list. They must fill whole symbols, and x is a bit that is not known. For a marker inside another convolutional code, type blindsnr.coded_word('0x1ACFFC1D', (109, 79)). For a variable that is no string, write str(name).
    Frame Length: the symbols that follow each word, or the most if frames differ.
    Keep Word: Yes leaves the word in front of each frame, where Blind LLR can take it as Known Symbols.
    Length Tag Key: the tag with each packet's length. Beside it are frame_start, turn and mirrored.
    False-Alarm Rate: how often a symbol of noise or of data is taken for the end of a word.
    Max Delay: the longest window for the estimate of the channel. A frame waits for up to that many more symbols.

file_format: 1
