# Two relays multiply a block of 400 QPSK symbols by their own unitary matrices, each on its own crystal (simulated).
seed: 1
frames: 200
relays: 2
radio: {backend: sim, sample_rate: 1e6, carrier: 2.4e9}
air: {snr_db: 20, ppm: 25, fading: rayleigh}
relay: {carrier: free}
frame: {scheme: dstbc, modulation: qpsk, samples_per_symbol: 2, payload_bytes: 92, code: structured, training: spread}
