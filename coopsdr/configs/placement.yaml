# For `coopsdr sweep`: a map of the frame error rate against the place of one relay (simulated).
relays: 1
receiver: {combine: true}
frame: {payload_bytes: 56}
air:
  positions: {source: [0, 0], relay-1: [50, 0], destination: [100, 0]}
  reference_snr_db: 8
  reference_metres: 100
sweep:
  hops: 2
  over:
    air.positions.relay-1.0: [-10, 10, 30, 50, 70, 90, 110]
    air.positions.relay-1.1: [0, 20, 40, 60]
  max_frames: 400
  precision: 0.25
