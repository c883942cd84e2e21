format_version: 1
seed: 1
frames: 200
relays: 2
radio:
  backend: sim
  sample_rate: 1000000.0
  carrier: 2400000000.0
  tx_gain_db: -30.0
  rx_gain_db: 40.0
  buffer_samples: 1024
  buffers: 4
  nodes: {}
relay:
  carrier: free
  offsets: []
  delays_samples: []
  turnaround_ms: 24.0
frame:
  scheme: delay-diversity
  modulation: qpsk
  samples_per_symbol: 2
  payload_bytes: 32
  pulse:
    shape: rc
    rolloff: 0.22
    span_symbols: null
  training_sequences: 4
receiver:
  detector: null
  refits: 3
  max_delay_symbols: 4
  max_spread_symbols: 4
  estimator: joint
  tracker: kalman
  sub_block_symbols: 32
  forward_taps: null
  weigh_tones: true
max_resends: 24
air:
  fading: rayleigh
  rician_k_db: 6.0
  doppler_hz: 0.0
  rays:
  - delay_samples: 0.0
    power_db: 0.0
  drift_ppm_per_minute: 0.0
  phase_noise_deg: 0.9
  phase_noise_corner_hz: 5000.0
  linewidth_hz: 0.0
  dc_dbc: -57.0
  lo_leakage_dbc: -57.0
  image_dbc: -49.0
  self_leakage_db: -3.0
  snr_db: 45.0
  ppm: 25.0
  pace: lockstep
  positions: {}
  path_loss_exponent: 3.0
  radios: {}
  links: {}
sweep:
  over: {}
  curves: {}
  max_frames: 20000
  precision: 0.2
  workers: 2
  parameters: estimated
  cfo: null
  delay: null
  ideal_radios: false
  live: null
