id: icsrc_sr_encoder
label: SR Encoder
category: '[ICSRC]'
flags: [python]

parameters:
-   id: code
    label: Code
    dtype: string
    default: icsrc_code_0
-   id: flush_tag
    label: Flush Tag
    dtype: string
    default: packet_len
    hide: part
-   id: flush_after
    label: Flush After (s)
    dtype: real
    default: '0'
    hide: ${ 'none' if flush_after else 'part' }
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
-   domain: stream
    dtype: byte

outputs:
-   domain: stream
    dtype: float

asserts:
- ${ icsrc_blocks._code_field.is_a_code_id_preset_or_file(code) }
- ${ icsrc_blocks._code_field.is_a_share_such_as_15_percent(repair) }
- ${ -1 <= sender <= 8191 }
- ${ 0 <= flush_after <= 86400 }

templates:
    imports: |-
        from gnuradio import icsrc
        from gnuradio.icsrc import blocks as icsrc_blocks
    make: <% from gnuradio.icsrc.blocks._code_field import as_python, share_as_python %>icsrc_blocks.sr_encoder(${as_python(code)}, backend='${backend}', flush_tag=${flush_tag}, flush_after=${flush_after} or None, frame_version=${frame_version}, sender=None if (${sender}) < 0 or ${frame_version} == 0 else ${sender}, repair=${share_as_python(repair)})

documentation: |-
    Cuts a byte stream into frames with a CRC, and encodes each as z = Ax. Follow it with an Irregular Clipper that has the same code.

    A frame leaves once the byte after it arrives, the stream ends, or it is flushed.

    Input
    Packed bytes, any number.

    Output
    Unclipped floats of unit variance, code.length a frame. A frame_start tag holds each frame's sequence number.

    Parameters
    Code: the ID of a Code Definition block, a preset's name such as radio-r0.5, or a code file's path.
    Flush Tag: the name of the input's length tag. Each packet that it marks leaves at once, as a message of its own. Empty for none.
    Flush After: the seconds without a byte after which the waiting bytes leave, and their message ends. 0 waits for the stream's end.
    Repair: the share of repair frames to add, such as 15% or 0.15. The far end rebuilds lost frames from them. It needs Frame Version 1.
    Frame Version: 1 names the sender and checks each message as a whole. Choose 0 if the far end has a release that reads only version 0.
    Sender: from 0 to 8191, to tell stations apart. -1 takes it from the first bytes, so that all copies of a file share it.
    Back End: Automatic uses the C++ kernel if it is installed.

file_format: 1
