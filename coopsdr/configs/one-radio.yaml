# One real radio on a cable from its TX to its RX, with the source and the relays simulated: fill in its URI.
frames: 1000
relays: 2
radio:
  backend: pluto        # or soapy; virtual-pluto and virtual-soapy rehearse without a radio
  sample_rate: 1e6
  carrier: 915e6
  nodes:                # put 30 dB of attenuation in the cable
    air: {uri: null, loopback: true}
air: {snr_db: 30}       # the simulated source is 10 dB above this at each relay; the radio's gain sets the last hop
frame: {scheme: delay-diversity, modulation: qpsk, samples_per_symbol: 2, payload_bytes: 248}
