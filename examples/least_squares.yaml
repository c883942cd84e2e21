# The estimator of least_squares.py beside ours, on simulated links:
#   coopsdr sweep examples/least_squares.yaml --plugin examples/least_squares.py --out sweeps/least-squares
frame: {scheme: delay-diversity}
air: {fading: none}
receiver: {refits: 0}
sweep:
  link_errors: true
  ideal_radios: true
  cfo: 0.01
  max_frames: 300
  precision: 0
  over:
    air.snr_db: [12, 14, 16, 18, 20, 22, 24]
  curves:
    built-in: {}
    least squares: {receiver.estimator: least-squares}
