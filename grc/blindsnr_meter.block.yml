id: blindsnr_meter
label: QT GUI Es/N0 Meter
category: '[Blind SNR]'
flags: [python]

parameters:
-   id: in_type
    label: Input Type
    dtype: enum
    options: [complex, float]
    option_labels: [Complex, Float]
    option_attributes:
        letter: [c, f]
    hide: part
-   id: baud
    label: Baud
    dtype: real
    default: '1200'
-   id: modulation
    label: Modulation
    dtype: enum
    options: [bpsk, qpsk, 8psk, 16qam, 64qam, 256qam, dbpsk, dqpsk, pi/4-dqpsk, custom]
    option_labels: [BPSK, QPSK, 8PSK, 16QAM, 64QAM, 256QAM, DBPSK, DQPSK, π/4-DQPSK,
        Constellation Object]
-   id: constellation
    label: Constellation
    dtype: raw
    default: None
    hide: ${ 'none' if modulation == 'custom' else 'all' }
-   id: frequency
    label: Frequency (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if frequency else 'part' }
-   id: history
    label: History (seconds)
    dtype: real
    default: '60'
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: stream
    dtype: ${ in_type }

asserts:
- >-
    ${ 'Baud must be above 0.'
    and (baud > 0) }
- >-
    ${ 'Every modulation but BPSK needs the Input Type Complex.'
    and ('blindsnr' not in locals() or blindsnr.grc_accepts(locals(), complex_input=in_type == 'complex')) }
- >-
    ${ 'Constellation must be a Constellation Object, or a list of 2, 4, 8, ... or 256 different points.'
    and ('blindsnr' not in locals() or blindsnr.grc_accepts(locals())) }
- >-
    ${ 'History must be above 0, and at most 3600 seconds.'
    and (0 < history <= 3600) }

templates:
    imports: from gnuradio import blindsnr
    make: |-
        blindsnr.meter_${in_type.letter}(
            baud=${baud},
            modulation=${ constellation if str(modulation) == 'custom' else "'%s'" % modulation },
            frequency=${frequency},
            history=${history},
        )
        ${ gui_hint() % ('self.%s.widget()' % id) }
    callbacks:
    - set_frequency(${frequency})

documentation: |-
    Shows Es/N0 as it is now in one large reading, or says "no signal", or "not trusted" with the cause. Between packets it holds the last figure, with its age. Beside it are the peak, the constellation, and Es/N0 over time. Give it one sample a symbol, from PSK Receiver, FSK Receiver or your own loops.

    It reads ten times a second, over the last second of the current burst. Symbols that come in lumps are shown evenly. Behind PSK Receiver it also shows the carrier, and tells a wrong baud rate from a weak signal.

    Input Type: Float is for real BPSK.
    Baud: symbols a second.
    Modulation: that of the symbols. For OQPSK, choose QPSK.
    Constellation: a Constellation Object, a list of 2 to 256 points, or a variable that holds a modulation's name.
    Frequency: the radio frequency that 0 Hz at the receiver's input stands for. With 0, only the carrier's offset is shown.
    History: how far back the plot of Es/N0 reaches.
    GUI Hint: where the widget goes, as for any Qt sink.

file_format: 1
