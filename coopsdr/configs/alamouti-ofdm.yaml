# Two relays send Alamouti's code on each of 52 OFDM tones, both locked to the source's carrier (simulated).
seed: 1
frames: 200
relays: 2
radio: {backend: sim, sample_rate: 1e6, carrier: 2.4e9}
air:
  snr_db: 25
  ppm: 25
  fading: rayleigh
  rays: [{delay_samples: 0}, {delay_samples: 10}]
relay: {carrier: locked}
frame: {scheme: alamouti-ofdm, modulation: qpsk, payload_bytes: 248, tones: 64}
