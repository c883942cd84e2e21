# Two relays send QPSK symbols in Alamouti's code, each on its own crystal (simulated).
seed: 1
frames: 200
relays: 2
radio: {backend: sim, sample_rate: 1e6, carrier: 2.4e9}
air: {snr_db: 20, ppm: 25, fading: rayleigh}
relay: {carrier: free}
frame: {scheme: alamouti, modulation: qpsk, samples_per_symbol: 2, payload_bytes: 248}
