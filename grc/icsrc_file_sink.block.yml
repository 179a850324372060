id: icsrc_file_sink
label: ICSRC File Sink
category: '[ICSRC]'
flags: [show_id, python]

parameters:
-   id: path
    label: File
    dtype: file_save
    default: received.bin
-   id: print_report
    label: Print Report
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part

inputs:
-   domain: message
    id: frames

outputs:
-   domain: message
    id: done
    optional: true

asserts:
- ${ len(path) > 0 }

templates:
    imports: from gnuradio.icsrc import blocks as icsrc_blocks
    make: icsrc_blocks.file_sink(${path}, print_report=${print_report})

documentation: |-
    Writes a received file as icsrc rx does. It merges the copies of a file that is sent several times, and rebuilds lost frames from repair frames.

    The file appears as soon as it is whole. When the flowgraph ends or is stopped, a partial result is kept too, with zeros in its gaps. If the file exists, that result goes beside it, as photo.partial.jpg for photo.jpg.

    Input
    frames: from the frames port of an ICSRC Receiver, an OAMP Decoder or an OAMP PDU Decoder.

    Output
    done: a dictionary with whole, path, bytes, rebuilt and missing, when the file is whole, or at the end if it is not.

    Parameters
    File: the file to write.
    Print Report: prints a line when the file is whole, and names the gaps when it is not.

file_format: 1
