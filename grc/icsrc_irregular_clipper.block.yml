id: icsrc_irregular_clipper
label: Irregular Clipper
category: '[ICSRC]'
flags: [python]

parameters:
-   id: code
    label: Code
    dtype: raw
    default: icsrc_code_0

inputs:
-   domain: stream
    dtype: float

outputs:
-   domain: stream
    dtype: float

asserts:
- ${ isinstance(code, icsrc.Code) }

templates:
    imports: |-
        from gnuradio import icsrc
        from gnuradio.icsrc import blocks as icsrc_blocks
    make: icsrc_blocks.irregular_clipper(${code})

documentation: |-
    Clips each sample at its group's ratio and scales the group to unit power. The pattern of groups repeats every code.length samples, from the stream's first.

    To use it alone, type ratios and lambda into a Code Definition block.

    Input
    Any float stream. Ratios are relative to an RMS value of 1, which the SR Encoder gives.

    Output
    One float for each input. Tags pass through.

    Parameters
    Code: the ID of a Code Definition block.

file_format: 1
