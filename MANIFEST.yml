title: gr-blindsnr
version: 1.4.0
brief: Blind SNR estimation and calibrated LLRs for any constellation
tags: [sdr, snr, llr, bpsk, qpsk, qam, fec]
author: [gr-blindsnr maintainers]
copyright_owner: [gr-blindsnr maintainers]
license: GPL-3.0-or-later
gr_supported_version: v3.10
description: |-
  One block behind a matched filter gives Es/N0 and correctly scaled LLRs, with no pilots and at
  any receiver gain. It comes with a probe, a PDU block, PSK and FSK receivers, an equalizer,
  a sync-word block, a satellite decoder, a live meter,
  a Python API and a command for recordings and pipes.
