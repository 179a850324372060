title: gr-icsrc
version: 1.2.0
brief: Irregularly clipped sparse regression codes with an OAMP decoder
tags:
  - sdr
  - fec
  - channel coding
  - sparse regression codes
author:
  - The gr-icsrc contributors
copyright_owner:
  - The gr-icsrc contributors
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
repo:
website:
description: |-
  Blocks, commands and a Python library for the error-correcting codes of Wencong Li, Lei Liu and
  Brian M. Kurkoski, "Irregularly Clipped Sparse Regression Codes". The encoder turns bytes or PDUs
  into real samples for a Gaussian channel. The decoder runs orthogonal approximate message passing
  (OAMP) on a C++ kernel, and reports the CRC state, iterations and SNR of every frame.
file_format: 1
