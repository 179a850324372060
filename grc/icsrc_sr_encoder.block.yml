id: icsrc_sr_encoder
label: SR Encoder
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
-   domain: stream
    dtype: byte

outputs:
-   domain: stream
    dtype: float

asserts:
- ${ isinstance(code, icsrc.Code) }

templates:
    imports: |-
        from gnuradio import icsrc
        from gnuradio.icsrc import blocks as icsrc_blocks
    make: icsrc_blocks.sr_encoder(${code}, backend='${backend}')

documentation: |-
    Cuts a byte stream into frames with a CRC, and encodes each as z = Ax. Follow it with an Irregular Clipper that has the same code.

    A frame leaves once the byte after it arrives, or the stream ends. For packets that must leave at once, use the SR PDU Encoder.

    Input
    Packed bytes, any number.

    Output
    Unclipped floats of unit variance, code.length a frame. A frame_start tag holds each frame's sequence number.

    Parameters
    Code: the ID of a Code Definition block.
    Back End: Automatic uses the C++ kernel if it is installed.

file_format: 1
