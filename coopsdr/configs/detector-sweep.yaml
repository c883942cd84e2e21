# For `coopsdr sweep`: an ordinary receiver against ours, on the same frames from two relays (simulated).
frame: {scheme: delay-diversity}
sweep:
  over:
    air.snr_db: [10, 14, 18, 22, 26]
    receiver.detector: [single-cfo, dfe-wideband, fs-dfe]
  max_frames: 2000
