id: icsrc_pdu_encoder
label: SR PDU Encoder
category: '[ICSRC]'
flags: [python]

parameters:
-   id: code
    label: Code
    dtype: raw
    default: icsrc_code_0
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
    id: out

asserts:
- ${ isinstance(code, icsrc.Code) }

templates:
    imports: |-
        from gnuradio import icsrc
        from gnuradio.icsrc import blocks as icsrc_blocks
    make: icsrc_blocks.pdu_encoder(${code}, backend='${backend}')

documentation: |-
    Encodes and clips packets. One longer than code.payload_bytes is split into several frames.

    Input
    Byte PDUs of up to 16 MiB. A bad PDU, or one that finds the queue full, is logged and dropped.

    Output
    A PDU of code.length floats at unit power for each frame. It has the input's metadata, plus sequence, first and last.

    Parameters
    Code: the ID of a Code Definition block.
    Back End: Automatic uses the C++ kernel if it is installed.

file_format: 1
