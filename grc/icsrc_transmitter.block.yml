id: icsrc_transmitter
label: ICSRC Transmitter
category: '[ICSRC]'
flags: [show_id, python]

parameters:
-   id: code
    label: Code
    dtype: string
    default: icsrc_code_0
-   id: sps
    label: Samples/Symbol
    dtype: int
    default: '2'
-   id: input_type
    label: Input Type
    dtype: enum
    default: pdus
    options: [pdus, bytes]
    option_labels: [PDUs, Byte stream]
-   id: mode
    label: Mode
    dtype: enum
    default: bursts
    options: [bursts, continuous]
    option_labels: [Bursts, Continuous]
-   id: length_tag
    label: Length Tag
    dtype: string
    default: packet_len
    hide: ${ 'part' if mode == 'bursts' else 'all' }
-   id: pad_to
    label: Pad To (samples)
    dtype: int
    default: '1'
    hide: ${ 'part' if pad_to == 1 else 'none' }
-   id: level
    label: Level
    dtype: enum
    default: auto
    options: [auto, given]
    option_labels: [Automatic, Given]
    hide: part
-   id: backoff_db
    label: Back-off (dB)
    dtype: real
    default: '12'
    hide: ${ 'none' if level == 'given' else 'all' }
-   id: idle_zeros
    label: Zeros While Idle
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if idle_zeros else 'part' }
-   id: flush_tag
    label: Flush Tag
    dtype: string
    default: packet_len
    hide: ${ 'all' if input_type != 'bytes' else 'part' }
-   id: flush_after
    label: Flush After (s)
    dtype: real
    default: '0'
    hide: ${ 'all' if input_type != 'bytes' else 'none' if flush_after else 'part' }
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
    label: bytes
    dtype: byte
    hide: ${ input_type != 'bytes' }
-   domain: message
    id: in
    hide: ${ input_type != 'pdus' }

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: sent
    optional: true
    hide: ${ input_type != 'pdus' }

asserts:
- ${ icsrc_blocks._code_field.is_a_code_id_preset_or_file(code) }
- ${ icsrc_blocks._code_field.is_a_share_such_as_15_percent(repair) }
- ${ -1 <= sender <= 8191 }
- ${ 0 <= flush_after <= 86400 }
- ${ 2 <= sps <= 64 }
- ${ 1 <= pad_to <= 2 ** 24 }
- ${ 0 <= backoff_db <= 100 }

templates:
    imports: |-
        from gnuradio import icsrc
        from gnuradio.icsrc import blocks as icsrc_blocks
    make: <% from gnuradio.icsrc.blocks._code_field import as_python, share_as_python %>icsrc_blocks.transmitter(${as_python(code)}, ${sps}, input_type='${input_type}', length_tag=${length_tag}, pad_to=${pad_to}, continuous=${mode == 'continuous'}, backoff_db=${backoff_db if level == 'given' else None}, backend='${backend}', idle_zeros=${idle_zeros}, flush_tag=${flush_tag}, flush_after=${flush_after} or None, frame_version=${frame_version}, sender=None if (${sender}) < 0 or ${frame_version} == 0 else ${sender}, repair=${share_as_python(repair)})
    callbacks:
    - <% from gnuradio.icsrc.blocks._code_field import as_python %>set_code(${as_python(code)})
    - set_backoff_db(${backoff_db if level == 'given' else None})

documentation: |-
    Turns packets or a file into bursts for a radio: a preamble, a codeword with pilots, and pulse shaping.

    Input
    in: byte PDUs of up to 16 MiB, or text from a Message Strobe or a Message Edit Box, which is sent as UTF-8. A long one takes several bursts. A tx_time in the metadata tags the first. With a flex code, a rate in the metadata, such as flex-r0.2, holds for that packet. A bad PDU, or one that finds the queue full, is logged and dropped.
    bytes: a frame leaves when the byte after it arrives, the stream ends, or it is flushed.

    Output
    Complex samples of magnitude at most 1, and none while there is nothing to send. A burst has tx_sob and the length tag on its first sample, and tx_eob on its last.
    sent: a dictionary for each PDU whose last burst has left this block, which may be before it is on the air. It has the PDU's metadata, its size as bytes, and as waiting the number of PDUs still to leave.

    Parameters
    Code: the ID of a Code Definition block, a preset's name such as flex-r0.5, or a code file's path. With flex-r1.0, flex-r0.5, flex-r0.2 or flex-r0.06, each burst is the smallest that holds its frame. A variable here, such as a QT GUI Chooser, changes from one of these to another while the flowgraph runs. A message keeps the rate that it began with.
    Samples/Symbol: a whole number from 2 to 64.
    Input Type: PDUs or a byte stream.
    Mode: Continuous joins the frames into one long burst, which has no length tag. Leave the sink's length tag name empty then.
    Length Tag: the name to give the radio's sink too (TSB tag name on a USRP Sink). Empty for none.
    Pad To: zeros fill each burst, or a continuous run, to a multiple of this, for radios that send only whole buffers.
    Level: Automatic chooses the Back-off, the mean power below full scale, to suit the code. With a low Back-off the peaks are limited, and the spectrum stays in its channel. The Back-off may change while the flowgraph runs.
    Zeros While Idle: keeps the output running between bursts, for a sound card or to add two transmitters. The zeros have no tags, so give the sink no length tag name.
    Flush Tag: the name of the input's length tag. Each packet that it marks leaves at once, as a message of its own. Empty for none.
    Flush After: the seconds without a byte after which the waiting bytes leave, and their message ends. 0 waits for the stream's end.
    Repair: the share of repair frames to add, such as 15% or 0.15. The far end rebuilds lost frames from them. It needs Frame Version 1.
    Frame Version: 1 names the sender and checks each message as a whole. Choose 0 if the far end has a release that reads only version 0.
    Sender: from 0 to 8191, to tell stations apart. -1 draws one at each start, or takes it from a byte stream's first bytes. To keep a station from hearing itself, type this block's ID into its Receiver's Ignore Sender.
    Back End: Automatic uses the C++ kernel if it is installed.

file_format: 1
