# Delay diversity on four real Plutos: fill in their URIs, then check them with `coopsdr doctor`.
frames: 1000
relays: 2
radio:
  backend: pluto
  sample_rate: 1e6
  carrier: 2.45e9
  tx_gain_db: -30       # low: raise it when `coopsdr doctor` says so
  rx_gain_db: 40
  nodes:                # usb:BUS.DEVICE.5 as `iio_info -S usb` prints it, or ip:ADDRESS
    source: {uri: null}
    relay-1: {uri: null}
    relay-2: {uri: null}
    destination: {uri: null}
relay: {carrier: free}
frame: {scheme: delay-diversity, modulation: qpsk, samples_per_symbol: 2, payload_bytes: 248}
