"""Sends packets through a channel. The Python that has GNU Radio runs it with: OUT crc|bare PAYLOAD_HEX..."""

import sys

import pmt
from gnuradio import blocks, channels, digital, gr

out, with_crc, *payloads = sys.argv[1:]
payloads = [bytes.fromhex(payload) for payload in payloads]
tags, offset = [], 0
for payload in payloads:
    tags.append(
        gr.tag_utils.python_to_tag((offset, pmt.intern("packet_len"), pmt.from_long(len(payload)), pmt.PMT_NIL))
    )
    offset += len(payload)

graph, packets = gr.top_block(), blocks.vector_source_b(list(b"".join(payloads)), False, 1, tags)
if with_crc == "crc":
    graph.connect(packets, packets := digital.crc32_bb(False, "packet_len"))
header_format = digital.header_format_default(digital.packet_utils.default_access_code, 0)
header, mux = digital.protocol_formatter_bb(header_format, "packet_len"), blocks.tagged_stream_mux(1, "packet_len")
graph.connect(packets, header, (mux, 0))
graph.connect(packets, (mux, 1))
points = digital.constellation_rect([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j], [0, 1, 2, 3], 4, 2, 2, 1, 1).base()
# GNU Radio Companion's Constellation Modulator block is this class.
modulator = digital.generic_mod(points, differential=True, samples_per_symbol=4, excess_bw=0.35)
channel = channels.channel_model(0.1, 0.002, 1.00002, [1, 0.1j], 1)
graph.connect(mux, modulator, channel, blocks.file_sink(gr.sizeof_gr_complex, out))
graph.run()
