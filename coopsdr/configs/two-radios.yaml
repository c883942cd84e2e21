# One real transmitter for a simulated source and relays, and a second radio as the destination: fill in their URIs.
frames: 1000
relays: 2
radio:
  backend: pluto        # or soapy; virtual-pluto and virtual-soapy rehearse without radios
  sample_rate: 1e6
  carrier: 915e6
  nodes:                # an RTL-SDR as the destination is {backend: soapy, uri: "driver=rtlsdr,serial=00000001"}
    air: {uri: null}
    destination: {uri: null}
air: {snr_db: 30}       # the simulated source is 10 dB above this at each relay; the radios' gains set the last hop
frame: {scheme: delay-diversity, modulation: qpsk, samples_per_symbol: 2, payload_bytes: 248}
