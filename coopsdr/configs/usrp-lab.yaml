# Delay diversity on four real USRPs: fill in their URIs, then check them with `coopsdr doctor`.
frames: 1000
relays: 2
radio:
  backend: soapy        # gains are on UHD's scale, and start low: raise them when `coopsdr doctor` says so
  sample_rate: 1e6
  carrier: 915e6
  nodes:                # "driver=uhd,type=b200,serial=SERIAL" or "driver=uhd,addr=ADDRESS", in quotes
    source: {uri: null}
    relay-1: {uri: null}
    relay-2: {uri: null}
    destination: {uri: null}
relay: {carrier: free}
frame: {scheme: delay-diversity, modulation: qpsk, samples_per_symbol: 2, payload_bytes: 248}
