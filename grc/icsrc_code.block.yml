id: icsrc_code
label: Code Definition
category: '[ICSRC]'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
-   id: source
    label: Source
    dtype: enum
    default: preset
    options: [preset, file, custom]
    option_labels: [Preset, Code file, Ratios and lambda]
-   id: preset
    label: Preset
    dtype: string
    default: clip-r0.5
    # The flex names, and then every preset, in the order and with the words of cli/recommended.py.
    options:
    - flex
    - flex-r1.0
    - flex-r0.5
    - flex-r0.2
    - flex-r0.06
    - radio-r0.5
    - short-radio-1024
    - radio-r0.25
    - radio-r1.0
    - fast-r0.5
    - tent-r0.5
    - clip-r0.2
    - clip-r0.4
    - clip-r0.5
    - clip-r0.6
    - clip-r0.8
    - clip-r1.0
    - fold-r0.2
    - fold-r0.4
    - fold-r0.5
    - fold-r0.6
    - fold-r0.8
    - fold-r1.0
    - long-tent-32768
    - paper-r0.2
    - paper-r0.4
    - paper-r0.5
    - paper-r0.6
    - paper-r0.8
    - paper-r1.0
    - radio-r0.1
    - short-clip-1024
    - short-clip-3072
    - short-fold-1024
    - short-fold-3072
    - tent-r1.0
    - tent-r1.5
    - tent-r2.0
    - tent-r3.0
    option_labels:
    - 'flex (a Receiver of every flex rate)'
    - 'flex-r1.0 (bursts that fit: more speed)'
    - 'flex-r0.5 (bursts that fit: start here)'
    - 'flex-r0.2 (bursts that fit: more range)'
    - 'flex-r0.06 (bursts that fit: most range)'
    - 'radio-r0.5 (a radio: bursts of one size)'
    - 'short-radio-1024 (a radio: short packets)'
    - 'radio-r0.25 (a radio: more range)'
    - 'radio-r1.0 (a radio: more speed)'
    - 'fast-r0.5 (a radio: less CPU time)'
    - 'tent-r0.5 (low SNR, high peaks)'
    hide: ${ 'none' if source == 'preset' else 'all' }
-   id: path
    label: Code File
    dtype: file_open
    hide: ${ 'none' if source == 'file' else 'all' }
-   id: sections
    label: Sections (L)
    dtype: int
    default: '2048'
    hide: ${ 'none' if source == 'custom' else 'all' }
-   id: section_size
    label: Section Size (B)
    dtype: int
    default: '64'
    hide: ${ 'none' if source == 'custom' else 'all' }
-   id: length
    label: Length (M)
    dtype: int
    default: '24576'
    hide: ${ 'none' if source == 'custom' else 'all' }
-   id: ratios_db
    label: Clipping Ratios (dB)
    dtype: real_vector
    default: '[-30, -24, -22, -3]'
    hide: ${ 'none' if source == 'custom' else 'all' }
-   id: fractions
    label: Lambda
    dtype: real_vector
    default: '[0.076, 0.081, 0.042, 0.801]'
    hide: ${ 'none' if source == 'custom' else 'all' }
-   id: signed
    label: Signed Sections
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'part' if source == 'custom' else 'all' }
-   id: seed
    label: Seed
    dtype: int
    default: '1'
    hide: ${ 'part' if source == 'custom' else 'all' }
-   id: transform
    label: Transform
    dtype: enum
    default: dct
    options: [dct, hadamard]
    option_labels: [DCT, Hadamard]
    hide: ${ 'part' if source == 'custom' else 'all' }

value: >-
    ${ icsrc.clipped_code(sections, section_size, length, ratios_db, fractions, seed, signed,
    transform=str(transform))
    if source == 'custom' else icsrc.load_code(path if source == 'file' else preset) }

asserts:
- ${ source != 'file' or path != '' }
- ${ source != 'custom' or len(ratios_db) == len(fractions) }

templates:
    imports: from gnuradio import icsrc
    var_make: |-
        % if source == 'custom':
        self.${id} = ${id} = icsrc.clipped_code(${sections}, ${section_size}, ${length}, (${ratios_db}), (${fractions}), seed=${seed}, signed=${signed}, transform='${transform}')
        % else:
        self.${id} = ${id} = icsrc.load_code(${path if source == 'file' else preset})
        % endif
    # GRC cannot leave a callback out, so the other sources get one that does nothing.
    callbacks:
    - ${ 'self.set_%s(icsrc.load_code(%s))' % (id, preset) if source == 'preset' else 'self.get_%s()' % id }

documentation: |-
    Defines an irregularly clipped sparse regression code (Li, Liu and Kurkoski). Type this block's ID into the Code field of the other ICSRC blocks. Both ends of a link need the same code.

    Other blocks can use its properties: ID.length (samples a frame), ID.payload_bytes, ID.rate (bits a sample) and ID.snr_db (the operating SNR, or None).

    Parameters
    Source: a preset, a code file, or values typed in.
    Preset: a name from "icsrc codes", or a variable that holds one. The list begins with those to pick from. With the "flex" ones, a Transmitter fits each burst to its frame, and follows a variable here from one rate to another; a Receiver hears them all. Those named "radio" or "fast" have low peaks, and so get the most from a transmitter.
    Code File: a JSON file, such as "icsrc design" writes. Codes with folds come from a preset or a file.
    Sections, Section Size: a frame carries L log2(B) bits. B is a power of two.
    Length: real samples a frame, at most L B.
    Clipping Ratios: one for each group of samples. -300 keeps only the sign; 300 does not clip.
    Lambda: each group's share of the samples.
    Signed Sections: one more bit a section, in its sign (an extension of the paper).
    Seed: chooses the transform's rows and signs.
    Transform: the paper's DCT, or a Hadamard transform (an extension), which decodes faster. It needs 4, 5, 6 or 7 times a power of two sections.

file_format: 1
