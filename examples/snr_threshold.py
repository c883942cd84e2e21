"""A relaying rule: forward what arrived strongly enough, without waiting for a CRC to agree."""

import coopsdr


@coopsdr.protocol("snr-threshold")
def snr_threshold(heard):
    return heard.snr_db > 10
