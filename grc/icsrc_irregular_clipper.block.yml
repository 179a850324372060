id: icsrc_irregular_clipper
label: Irregular Clipper
category: '[ICSRC]'
flags: [python]

parameters:
-   id: code
    label: Code
    dtype: string
    default: icsrc_code_0

inputs:
-   domain: stream
    dtype: float

outputs:
-   domain: stream
    dtype: float

asserts:
- ${ icsrc_blocks._code_field.is_a_code_id_preset_or_file(code) }

templates:
    imports: |-
        from gnuradio import icsrc
        from gnuradio.icsrc import blocks as icsrc_blocks
    make: <% from gnuradio.icsrc.blocks._code_field import as_python %>icsrc_blocks.irregular_clipper(${as_python(code)})

documentation: |-
    Clips each sample at its group's ratio and scales the group to unit power. The pattern of groups repeats every code.length samples, from the stream's first.

    To use it alone, type ratios and lambda into a Code Definition block.

    Input
    Any float stream. Ratios are relative to an RMS value of 1, which the SR Encoder gives.

    Output
    One float for each input. Tags pass through.

    Parameters
    Code: the ID of a Code Definition block, a preset's name such as radio-r0.5, or a code file's path.

file_format: 1
