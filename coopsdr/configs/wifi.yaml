# Decodes recordings of 802.11a/g at 20 MS/s, at all eight rates. For `replay` only.
relays: 1
radio: {sample_rate: 20e6}
frame: {scheme: wifi}
