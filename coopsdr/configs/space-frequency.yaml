# Two relays share 48 OFDM tones under a rotation code, locked to the source but ±0.2 subcarriers off (simulated).
seed: 1
frames: 200
relays: 2
radio: {backend: sim, sample_rate: 1e6, carrier: 2.4e9}
air:
  snr_db: 25
  ppm: 25
  fading: rayleigh
  rays: [{delay_samples: 0}, {delay_samples: 10}]
relay: {carrier: locked, offsets: [0.2, -0.2]}
frame: {scheme: space-frequency, modulation: qpsk, payload_bytes: 248, tones: 64, gamma: 2, layout: grouped}
