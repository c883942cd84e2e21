"""The same twenty fades with and without a channel code. Simulated."""

import coopsdr

for fec in ("none", "convolutional", "ldpc"):
    config = coopsdr.load_config("delay-diversity", {"frame.fec": fec, "air.snr_db": 8})
    sent = coopsdr.make_frame(config, b"hello, relays")
    frames = [frame for trial in range(20) for frame in coopsdr.decode(config, coopsdr.channel(config, sent, trial))]
    print(f"{fec}: {sum(frame.crc_ok for frame in frames)} of 20 frames arrive")
