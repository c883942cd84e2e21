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
  quadrature_tracking: true
  rf_dc_tracking: true
  baseband_dc_tracking: true
  offset_tuning: false
  nodes: {}
relay:
  protocol: amplify
  sounding_frames: 10
  carrier: free
  offsets: []
  delays_samples: []
  turnaround_ms: 24.0
frame:
  scheme: delay-diversity
  modulation: qpsk
  samples_per_symbol: 2
  payload_bytes: 32
  fec: none
  fec_rate: 1/2
  pulse:
    shape: rc
    rolloff: 0.22
    span_symbols: null
  training_sequences: 4
  training: null
receiver:
  detector: null
  refits: 3
  cancel_tones: true
  turbo_passes: 8
  combine: true
  max_delay_symbols: 4
  max_spread_symbols: 4
  estimator: joint
  tracker: kalman
  sub_block_symbols: 32
  forward_taps: null
  weigh_tones: true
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
  firmware: '0.38'
  blank_serial: false
  unsteady_quadrature: false
  snr_db: 45.0
  ppm: 25.0
  pace: lockstep
  positions: {}
  shift_relays:
  - 0.0
  - 0.0
  reference_snr_db: null
  reference_metres: 100.0
  path_loss_exponent: 3.0
  tones: []
  bursts: []
  radios: {}
  links: {}
emulate:
  fading: none
  rician_k_db: 6.0
  doppler_hz: 0.0
  rays:
  - delay_samples: 0.0
    power_db: 0.0
  source: false
max_resends: 24
keep_samples: all
sweep:
  cfo: null
  delay: null
  ideal_radios: false
  over: {}
  curves: {}
  max_frames: 20000
  precision: 0.2
  weigh_fades: false
  workers: 2
  parameters: estimated
  hops: 1
  ideal_choice: false
  live: null
  axis: swept
