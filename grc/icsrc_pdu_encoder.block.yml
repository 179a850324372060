id: icsrc_pdu_encoder
label: SR PDU Encoder
category: '[ICSRC]'
flags: [python]

parameters:
-   id: code
    label: Code
    dtype: string
    default: icsrc_code_0
-   id: repair
    label: Repair
    dtype: string
    default: '0'
    hide: ${ 'part' if repair == '0' else 'none' }
-   id: frame_version
    label: Frame Version
    dtype: enum
    default: '1'
    options: ['1', '0']
    option_labels: ['1', 0 (for an older far end)]
    hide: ${ 'part' if str(frame_version) == '1' else 'none' }
-   id: sender
    label: Sender
    dtype: int
    default: '-1'
    hide: ${ 'all' if str(frame_version) == '0' else 'part' if sender == -1 else 'none' }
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
- ${ icsrc_blocks._code_field.is_a_code_id_preset_or_file(code) }
- ${ icsrc_blocks._code_field.is_a_share_such_as_15_percent(repair) }
- ${ -1 <= sender <= 8191 }

templates:
    imports: |-
        from gnuradio import icsrc
        from gnuradio.icsrc import blocks as icsrc_blocks
    make: <% from gnuradio.icsrc.blocks._code_field import as_python, share_as_python %>icsrc_blocks.pdu_encoder(${as_python(code)}, backend='${backend}', frame_version=${frame_version}, sender=None if (${sender}) < 0 or ${frame_version} == 0 else ${sender}, repair=${share_as_python(repair)})

documentation: |-
    Encodes and clips packets. One longer than code.payload_bytes is split into several frames.

    Input
    Byte PDUs of up to 16 MiB, or text from a Message Strobe or a Message Edit Box, which is sent as UTF-8. A bad PDU, or one that finds the queue full, is logged and dropped.

    Output
    A PDU of code.length floats at unit power for each frame. It has the input's metadata, plus sequence, first, last and sender.

    Parameters
    Code: the ID of a Code Definition block, a preset's name such as radio-r0.5, or a code file's path.
    Repair: the share of repair frames to add, such as 15% or 0.15. The far end rebuilds lost frames from them. It needs Frame Version 1.
    Frame Version: 1 names the sender and checks each message as a whole. Choose 0 if the far end has a release that reads only version 0.
    Sender: from 0 to 8191, to tell stations apart. -1 draws one at each start.
    Back End: Automatic uses the C++ kernel if it is installed.

file_format: 1
