id: icsrc_receiver
label: ICSRC Receiver
category: '[ICSRC]'
flags: [show_id, python]

parameters:
-   id: code
    label: Code
    dtype: string
    default: icsrc_code_0
-   id: slowest
    label: Slowest Rate
    dtype: enum
    default: all
    options: [all, flex-r0.2, flex-r0.5]
    option_labels: [All rates, flex-r0.2, flex-r0.5]
    hide: ${ 'part' if slowest == 'all' else 'none' }
-   id: sps
    label: Samples/Symbol
    dtype: real
    default: '2'
    hide: ${ 'all' if samp_rate and symbol_rate else 'none' }
-   id: samp_rate
    label: Sample Rate (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if samp_rate else 'part' }
-   id: symbol_rate
    label: Symbol Rate (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if symbol_rate else 'part' }
-   id: offset
    label: Offset
    dtype: real
    default: '0'
    hide: ${ 'none' if offset else 'part' }
-   id: max_offset
    label: Max Offset
    dtype: real
    default: '0'
    hide: ${ 'none' if max_offset else 'part' }
-   id: output_type
    label: Output Type
    dtype: enum
    default: pdus
    options: [pdus, bytes]
    option_labels: [PDUs, Byte stream]
-   id: on_failure
    label: Lost Frames
    dtype: enum
    default: drop
    options: [drop, zeros]
    option_labels: [Leave out, Write zeros]
    hide: ${ 'none' if output_type == 'bytes' else 'all' }
-   id: join_late
    label: Join Late
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'all' if output_type != 'bytes' else 'none' if join_late else 'part' }
-   id: ignore_sender
    label: Ignore Sender
    dtype: string
    default: ''
    hide: ${ 'none' if ignore_sender else 'part' }
-   id: when_busy
    label: When Busy
    dtype: enum
    default: wait
    options: [wait, drop]
    option_labels: [Wait, Drop bursts]
-   id: threads
    label: Threads
    dtype: int
    default: '0'
    hide: ${ 'none' if threads else 'part' }
-   id: max_iterations
    label: Max Iterations
    dtype: int
    default: '0'
    hide: ${ 'none' if max_iterations else 'part' }
-   id: backend
    label: Back End
    dtype: enum
    default: auto
    options: [auto, native, numpy]
    option_labels: [Automatic, Native (C++), NumPy]
    hide: part

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    label: bytes
    dtype: byte
    hide: ${ output_type != 'bytes' }
-   domain: message
    id: ok
    optional: true
-   domain: message
    id: fail
    optional: true
-   domain: message
    id: status
    optional: true
-   domain: message
    id: symbols
    optional: true
-   domain: message
    id: frames
    optional: true

asserts:
- ${ icsrc_blocks._code_field.is_a_code_id_preset_or_file(code) }
- ${ samp_rate >= 0 and symbol_rate >= 0 and max_offset >= 0 }
- ${ 2 <= (samp_rate / symbol_rate if samp_rate and symbol_rate else sps) <= 10000 }
- ${ 2 * abs(offset) <= (samp_rate or sps * (symbol_rate or 1)) }
- ${ icsrc_blocks._code_field.is_a_transmitters_id_or_0_to_8191(ignore_sender) }
- ${ threads >= 0 }
- ${ max_iterations >= 0 }

templates:
    imports: |-
        from gnuradio import icsrc
        from gnuradio.icsrc import blocks as icsrc_blocks
    make: <% from gnuradio.icsrc.blocks._code_field import as_python, sender_as_python %>icsrc_blocks.receiver(${as_python(code)}, 2 if (${samp_rate}) and (${symbol_rate}) else ${sps}, sample_rate=${samp_rate}, symbol_rate=${symbol_rate}, offset=${offset}, max_offset=${max_offset} or None, output_type='${output_type}', on_failure='${on_failure}', drop_when_busy=${when_busy == 'drop'}, threads=${threads}, backend='${backend}', max_iterations=${max_iterations} or None, join_late=${join_late}, slowest=${None if slowest == 'all' else repr(str(slowest))}, ignore_sender=${sender_as_python(ignore_sender)})
    callbacks:
    - set_offset(${offset})

documentation: |-
    Finds an ICSRC Transmitter's bursts, undoes gain, phase, frequency and clock errors, and decodes them. A snippet or a Function Probe can call status_text(), which ends with the time since the last burst.

    Input
    Complex samples at any level, with the signal within Max Offset of Offset. A mirrored spectrum decodes too. Turn the radio's AGC off.

    Output
    ok: each packet whose frames all passed their CRC, with its last burst's status as metadata.
    fail: the best guess at each failed burst's bytes. It is not to be trusted.
    status: a dictionary for every burst, with code, crc_ok, iterations, snr_db, frequency_offset (a fraction of the symbol rate), clock_offset_ppm, saturation, level_db, mirrored, start, missed and dropped. With flex it has fastest_rate, the fastest that its SNR would carry. A good burst has its sender, and with rx_time tags in the input each has its rx_time. With a rate in Hz it has frequency_hz and frequency_offset_hz too. A failed burst has a cause, and no SNR or offsets if its pilots were lost. For the cause "saturation" lower the radio's gain, and for "low gain" raise it. Connect it to an Error Rate Meter.
    symbols: each burst's equalised data symbols, for a QT GUI Constellation Sink of the type Complex Message. It costs nothing unless connected.
    bytes: the good frames' bytes, in order.
    frames: every frame, for an ICSRC File Sink.
    Repair frames are used if they come. The status then has repair and rebuilt.

    Parameters
    Code: the ID of a Code Definition block, a preset's name such as flex, or a code file's path. With flex, or any flex rate's name, bursts of every flex rate and size are heard.
    Slowest Rate: for flex, the lowest rate to listen for. Leaving some out saves time.
    Samples/Symbol: the sample rate over the symbol rate, from 2 to 10,000. It may have a fraction.
    Sample Rate, Symbol Rate: 0 if unknown. Give one, such as samp_rate, to work in Hz. Give both, and they fix Samples/Symbol.
    Offset: the signal's centre in the input. It is in Hz if a rate is given, and otherwise in symbol rates. It may change while the flowgraph runs.
    Max Offset: how far from there to search, in the same unit. 0 is a quarter of the symbol rate; more takes more time.
    Output Type: Byte stream is for files of any size. It shows the bytes port, and ok then gets single frames.
    Lost Frames: zeros keep the later bytes at their offsets in the file.
    Join Late: starts the bytes at the first frame heard, with no zeros and no wait for what was sent before.
    Ignore Sender: the ID of this station's ICSRC Transmitter, so that the station does not hear itself, or a sender's number from 0 to 8191. Its good bursts reach no port. Empty hears everyone.
    When Busy: Wait loses nothing from a file or a simulation. Drop bursts keeps a live radio from overflowing, and counts the drops.
    Threads: frames decoded at once; 0 uses every core. Their order is kept.
    Max Iterations: 0 uses the decoder's own limit.
    Back End: Automatic uses the C++ kernel if it is installed.

file_format: 1
