id: icsrc_error_rate_meter
label: Error Rate Meter
category: '[ICSRC]'
flags: [show_id, python]

parameters:
-   id: displays
    label: Display Outputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: window
    label: Window (frames)
    dtype: int
    default: '100'
    hide: ${ 'none' if displays else 'all' }
-   id: print_summary
    label: Print Summary
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']

inputs:
-   domain: message
    id: status

outputs:
-   domain: stream
    label: recent_fer
    dtype: float
    hide: ${ not displays }
-   domain: stream
    label: total_fer
    dtype: float
    hide: ${ not displays }
-   domain: stream
    label: iterations
    dtype: float
    hide: ${ not displays }
-   domain: stream
    label: snr_db
    dtype: float
    hide: ${ not displays }

asserts:
- ${ 1 <= window <= 1000000 }

templates:
    imports: from gnuradio.icsrc import blocks as icsrc_blocks
    make: icsrc_blocks.error_rate_meter(window=${window}, print_summary=${print_summary})

documentation: |-
    Counts frames and frame errors. A Function Probe or a snippet can call summary(), summary_text() and reset().

    Input
    status: from the status port of a decoder or a Receiver. Bursts that a Receiver missed count as frame errors. Splices of two messages in a byte stream are counted too. A frame that was lost and rebuilt stays a frame error, and the summary says how many were rebuilt.

    Output
    With Display Outputs on, one float a frame on each port, for QT GUI Number and Time Sinks. Send those that you do not need to a Null Sink.
    recent_fer: the frame error rate over the window.
    total_fer: the frame error rate over all frames.
    iterations, snr_db: those of the frame.

    Parameters
    Display Outputs: shows the four outputs.
    Window: how many frames recent_fer covers.
    Print Summary: prints the totals when the flowgraph stops.

file_format: 1
