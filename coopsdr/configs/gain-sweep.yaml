# For `coopsdr sweep`: the whole network at several transmit gains, one run after another, on virtual Plutos.
radio: {backend: virtual-pluto}
frame: {scheme: delay-diversity}
sweep:
  over:
    radio.tx_gain_db: [-38, -34, -30]
  max_frames: 200
