"""Puts into a few words whether the link works, and what is wrong with each node."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from coopsdr._support.text import count_of
from coopsdr.nodes.names import DESTINATION, node_names, relay_name, relay_number
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.antennas import weak_antennas
from coopsdr.testbed.results.counts import NOTABLE_CLIPPING, delivery_remark, recovery
from coopsdr.testbed.watch.frame_log import Line
from coopsdr.testbed.watch.standing import Standing

Level = Literal["good", "warn", "bad", "idle"]

# A tenth of the frames lost is where radio standards put a receiver's sensitivity.
_WORKING_PER, _DEAD_PER = 0.1, 0.9
# Below this many frames a fade or two would look like a fault.
LEAST_FRAMES = 20
# A relay this far below the best brings a tenth of its power.
_WEAK_DB = 10
_WITHHOLDING = {
    "crc": "cannot decode the source",
    "not-aligned": "is out of line",
    "late": "is too late to forward",
}
_IDLE = {"starting": "is starting", "ready": "is ready", "aligning": "is lining up"}


class Finding(NamedTuple):
    level: Level
    words: str
    detail: str = ""


class Card(NamedTuple):
    node: str
    finding: Finding
    """Its words follow the node's name."""
    facts: str
    slips: int
    margin: float | None


@dataclass(frozen=True)
class Lately:
    """What happened over the last moments of a live run, or over all of one that has ended."""

    now: Standing
    before: Standing | None
    lines: Sequence[Line]
    """The newest frames that were found."""
    clipped: float
    """The share of the destination's samples that the plots show."""

    @property
    def sent(self) -> int:
        return (self.now.frames_sent or 0) - ((self.before and self.before.frames_sent) or 0)

    def handled(self, relay: int) -> Counter[str]:
        """How many frames the relay forwarded, and withheld for each reason."""

        def so_far(standing: Standing | None) -> Counter[str]:
            own = next((own for own in standing.relays if own.relay == relay), None) if standing else None
            return Counter(own.withheld | {"forwarded": own.forwarded} if own else {})

        return so_far(self.now) - so_far(self.before)

    def snr_db(self, relay: int) -> float | None:
        powers = [10 ** (link.snr_db / 10) for line in self.lines for link in line.links if link.relay == relay]
        return 10 * math.log10(statistics.fmean(powers)) if powers else None


def cards_of(experiment: Experiment, lately: Lately) -> list[Card]:
    now, slips = lately.now, Counter(slip.node for slip in lately.now.slips)
    return [
        Card(node, _finding(node, experiment, lately), _facts(node, lately), slips[node], now.realtime_margin.get(node))
        for node in node_names(experiment.relays)
    ]


def _finding(node: str, experiment: Experiment, lately: Lately) -> Finding:
    now, relay = lately.now, relay_number(node)
    own = now.nodes.get(node)
    if own.state == "lost" if own else node in now.relays_lost:
        return Finding("bad", "is lost", f"It {own.trouble}." if own and own.trouble else "It left during the run.")
    earlier = lately.before.nodes.get(node) if lately.before else None
    if earlier.state == "lost" if earlier else node in now.relays_lost and not now.live:
        return Finding("warn", "was lost and came back")
    clipped = share if (share := now.clipped.get(node, 0)) > NOTABLE_CLIPPING else 0
    if clipped := clipped or lately.clipped * (node == DESTINATION):
        return Finding("warn", "is clipping", f"{100 * clipped:.2g} % of its samples. Lower its rx_gain_db.")
    if relay and (trouble := _relay_trouble(relay, experiment.relays, lately)):
        return trouble
    if node == DESTINATION and now.frames_found >= LEAST_FRAMES and (weak := weak_antennas(now.antenna_snr_db)):
        detail = " ".join(f"Antenna {number} is {gap:.0f} dB below the best." for number, gap in weak.items())
        return Finding("warn", "has a weak antenna", detail)
    if node == DESTINATION and lately.sent >= LEAST_FRAMES and not lately.lines:
        return Finding("warn", "finds no frames", "No frame from the relays reaches it.")
    if any(slip.node == node for slip in now.slips[len(lately.before.slips) if lately.before else 0 :]):
        return Finding("warn", "lost samples", "Its host did not keep up.")
    if own and own.state in _IDLE and now.live:
        return Finding("idle", _IDLE[own.state])
    if not lately.sent and not lately.lines:
        return Finding("idle", "is waiting" if now.live else "did nothing")
    return Finding("idle", "ended with the run") if now.killed else Finding("good", "is fine")


def _relay_trouble(relay: int, relays: int, lately: Lately) -> Finding | None:
    """The first fault on the way from the source to the destination."""
    handled, sent = lately.handled(relay), lately.sent
    forwarded = handled.pop("forwarded", 0)
    if sent >= LEAST_FRAMES and forwarded < 0.75 * sent:
        level: Level = "bad" if forwarded < 0.25 * sent else "warn"
        reason, count = max(handled.items(), key=lambda item: item[1], default=("", 0))
        unheard = sent - forwarded - handled.total()
        words = _WITHHOLDING.get(reason, "holds frames back") if count >= unheard else "does not hear the source"
        return Finding(level, words, f"It forwards {100 * forwarded / sent:.0f} % of the frames.")
    heard = sum(any(link.relay == relay for link in line.links) for line in lately.lines)
    if (len(lately.lines) >= LEAST_FRAMES or (sent >= LEAST_FRAMES and not lately.lines)) and (
        heard <= len(lately.lines) / 2
    ):
        where = f"It is in {heard} of the last {len(lately.lines)} frames found." if heard else "No frame has it."
        return Finding("bad", "is not heard at the destination", where)
    levels = {other: snr for other in range(1, relays + 1) if (snr := lately.snr_db(other)) is not None}
    if len(lately.lines) >= LEAST_FRAMES and (gap := max(levels.values()) - levels[relay]) > _WEAK_DB:
        return Finding("warn", "is weak", f"{gap:.0f} dB below {relay_name(max(levels, key=levels.__getitem__))}.")
    return None


def _facts(node: str, lately: Lately) -> str:
    if (relay := relay_number(node)) is None:
        # Of the frames that have been counted, as everywhere on the page.
        now = lately.now
        count, what = (now.scored - now.frames_missed, "found") if node == DESTINATION else (now.frames_sent, "sent")
        antennas = ", ".join(f"{own:.0f}" for own in now.antenna_snr_db if node == DESTINATION).replace("-", "−")
        return f"{count_of(count, 'frame')} {what}" + f" · SNR {antennas} dB" * bool(antennas) if count else ""
    offsets = [link.cfo_hz for line in lately.lines for link in line.links if link.relay == relay]
    if not offsets:
        return ""
    return f"SNR {lately.snr_db(relay):.0f} dB · CFO {statistics.median(offsets) / 1e3:+.1f} kHz".replace("-", "−")


def verdict_of(now: Standing, intact: int, counted: int, cards: Sequence[Card], route: str = "") -> Finding:
    """Of ``counted`` frames, which are the newest of a live run and otherwise all, ``intact`` arrived by ``route``."""
    if now.error:
        return Finding("bad", "The run failed", now.error)
    if now.damaged_only:
        return Finding("idle", "A replay of the damaged frames alone", recovery(now))
    troubles = [card for level in ("bad", "warn") for card in cards if card.finding.level == level]
    named = f"{troubles[0].node} {troubles[0].finding.words}" if troubles else ""
    if not counted and now.live:
        return Finding("idle", "Starting", "The nodes are loading, and lining up their clocks.")
    if not counted:
        return Finding("idle", "No frames", "This folder holds none that count.")
    which = f"{'the last ' * now.live}{counted:,} frames{' that count' * bool(now.slipped)}"
    detail = f"{intact:,} of {which} arrived intact{route}."
    if file := now.file:
        detail += f" {delivery_remark(file.name, file.bytes, file.complete, file.resends)}"
    if troubles[1:]:
        detail += f" Also in trouble: {', '.join(card.node for card in troubles[1:])}."
    if now.killed:
        return Finding("idle", "The run has stopped without a summary", f"It was killed, or it hangs. {detail}")
    per = 1 - intact / counted
    if per <= _WORKING_PER:
        words = "The link works" if now.live else "The link worked"
        return Finding("warn", f"{words}, but {named}", detail) if named else Finding("good", words, detail)
    if per < _DEAD_PER:
        words = f"The link {'loses' if now.live else 'lost'} {100 * per:.0f} % of its frames"
        return Finding("warn", f"{words}: {named}" if named else words, detail)
    words = "The link is down" if now.live else "The link was down"
    return Finding("bad", f"{words}: {named}" if named else words, detail)
