# Two relays under an LDPC code, combined with the direct copy, at a level that needs both (simulated).
seed: 1
frames: 200
relays: 2
air:
  snr_db: 7
  ppm: 25
  fading: rayleigh
  links: {source: {destination: {loss_db: -7}}}  # 3 dB below snr_db, where it would be 10
frame: {scheme: delay-diversity, modulation: qpsk, payload_bytes: 235, fec: ldpc, fec_rate: 1/2}
receiver: {combine: true}
