# For `coopsdr sweep`: error rates against the spread of the relays' CFOs, with estimated and true values (simulated).
air: {snr_db: 16}
frame: {scheme: delay-diversity}
sweep:
  over:
    sweep.cfo: [0, 0.1, 0.2, 0.3, 0.39]   # each relay's is drawn within ± this many symbol rates
    sweep.parameters: [estimated, true]
  max_frames: 2000
