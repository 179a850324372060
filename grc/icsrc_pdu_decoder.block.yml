id: icsrc_pdu_decoder
label: OAMP PDU Decoder
category: '[ICSRC]'
flags: [python]

parameters:
-   id: code
    label: Code
    dtype: string
    default: icsrc_code_0
-   id: noise
    label: Noise Level
    dtype: enum
    default: estimated
    options: [estimated, given]
    option_labels: [Estimated, Given]
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '2.0'
    hide: ${ 'none' if noise == 'given' else 'all' }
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
-   domain: message
    id: in

outputs:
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
    id: frames
    optional: true

asserts:
- ${ icsrc_blocks._code_field.is_a_code_id_preset_or_file(code) }
- ${ threads >= 0 }
- ${ max_iterations >= 0 }

templates:
    imports: |-
        from gnuradio import icsrc
        from gnuradio.icsrc import blocks as icsrc_blocks
    make: <% from gnuradio.icsrc.blocks._code_field import as_python %>icsrc_blocks.pdu_decoder(${as_python(code)}, snr_db=${snr_db if noise == 'given' else None}, threads=${threads}, backend='${backend}', max_iterations=${max_iterations} or None)
    callbacks:
    - set_snr_db(${snr_db if noise == 'given' else None})

documentation: |-
    Decodes the frames of an SR PDU Encoder and puts long packets back together.

    Input
    Float PDUs, each of one or more whole frames at unit signal power. A bad PDU, or one that finds the queue full, is logged and dropped.

    Output
    ok: each packet whose frames all passed their CRC, with its last frame's status as metadata.
    fail: the best guess at each failed frame's bytes. It is not to be trusted.
    status: a dictionary for every frame, with frame, crc_ok, iterations and snr_db. Connect it to an Error Rate Meter.
    frames: every frame, for an ICSRC File Sink.
    Repair frames are used if they come. The status then has repair and rebuilt.

    Parameters
    Code: the ID of a Code Definition block, a preset's name such as radio-r0.5, or a code file's path.
    Noise Level: estimated for each frame, or given as SNR (1 / noise variance of a real sample).
    Threads: frames decoded at once; 0 uses every core. Their order is kept.
    Max Iterations: 0 uses the decoder's own limit.
    Back End: Automatic uses the C++ kernel if it is installed.

file_format: 1
