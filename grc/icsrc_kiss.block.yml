id: icsrc_kiss
label: KISS Framing
category: '[ICSRC]'
flags: [show_id, python]

parameters:
-   id: max_bytes
    label: Longest Packet (bytes)
    dtype: int
    default: '4096'
    hide: ${ 'part' if max_bytes == 4096 else 'none' }

inputs:
-   domain: message
    id: from_host
    optional: true
-   domain: message
    id: from_radio
    optional: true

outputs:
-   domain: message
    id: to_host
    optional: true
-   domain: message
    id: to_radio
    optional: true

asserts:
- ${ 1 <= max_bytes <= 2 ** 24 }

templates:
    imports: from gnuradio.icsrc import blocks as icsrc_blocks
    make: icsrc_blocks.kiss(${max_bytes})

documentation: |-
    Speaks KISS, the framing between a packet radio program (the host) and its modem. With a Socket PDU of the type TCP Server, it makes a Transmitter and a Receiver a KISS TNC. Give the socket the Host 127.0.0.1: if that is empty, anyone on the network can transmit.

    Input
    from_host: byte PDUs of the host's KISS stream, split or joined in any way.
    from_radio: packets, from an ICSRC Receiver's ok port.

    Output
    to_host: each of those packets as a KISS data frame for port 0.
    to_radio: the packet in each data frame, for an ICSRC Transmitter. Command frames, such as TXDELAY, are ignored. A frame with a bad escape, or for a KISS port other than 0, is logged and dropped.

    Parameters
    Longest Packet: a frame from the host that has not ended after this many bytes is logged and dropped. Its type byte and escapes do not count.

file_format: 1
