# Packets from GNU Radio: header_format_default, then constellation_modulator with differential QPSK. For `replay`.
# Behind a Stream CRC32 block, add --set frame.crc=crc-32. docs/replay.md has the other settings.
relays: 1
frame:
  scheme: plain
  samples_per_symbol: 4
  pulse: {shape: rrc, rolloff: 0.35}
  constellation: [1+1j, -1+1j, -1-1j, 1-1j]
  differential: binary
  # The default access code, ACDDA4E2F28C20FC.
  preamble_bits: 10101100 11011101 10100100 11100010 11110010 10001100 00100000 11111100
  header: {bits: 32, length_bits: 16, length_repeats: 2}
  payload_bytes: 4095
