# For `coopsdr sweep`: which protocol wins where, as two relays move from the source to the destination (simulated).
relays: 2
receiver: {combine: true}
frame: {payload_bytes: 56}
air:
  positions: {source: [0, 0], relay-1: [0, 15], relay-2: [0, -15], destination: [100, 0]}
  shift_relays: [50, 0]
  reference_snr_db: 9
  reference_metres: 100
sweep:
  hops: 2
  over:
    air.shift_relays.0: [10, 30, 50, 70, 90]
  curves:
    decode: {relay.protocol: decode}
    amplify: {relay.protocol: amplify}
    select: {relay.protocol: select}
    select, ideal choice: {relay.protocol: select, sweep.ideal_choice: true}
  max_frames: 800
  precision: 0.25
