"""Under `select`, picks the relay that forwards, from nothing but what the destination has measured."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from coopsdr.nodes.events import Choose, HeardLink, Ranged
from coopsdr.nodes.settings import RelaySettings


class Chooser:
    def __init__(self, settings: RelaySettings) -> None:
        self._settings = settings
        self._probes: dict[int, list[float]] = defaultdict(list)
        self._best: int | None = None
        self._is_news = False
        self._next_sequence = 0

    def sent(self, sequence: int) -> None:
        self._next_sequence = max(self._next_sequence, sequence + 1)

    def ranged(self, probe: Ranged) -> None:
        """The relays' answers to the first beacons give a choice before any frame has been sent."""
        if probe.sender and self._best is None and self._settings.protocol == "select":
            self._probes[probe.sender].append(10 ** (probe.snr_db / 10))

    def heard(self, sequence: int, links: Sequence[HeardLink]) -> None:
        """A relay that did not decode a sounding frame has no link in it, and so is not chosen."""
        if self._settings.is_sounding(sequence):
            self._best, self._is_news = max(links, key=lambda link: link.snr_db).relay, True

    def news(self) -> Choose | None:
        """What to tell the relays once they are in line. It holds from the first frame that is not yet sent."""
        if self._best is None and self._probes:
            self._best, self._is_news = max(self._probes, key=lambda relay: fmean(self._probes[relay])), True
        if self._best is None or not self._is_news:
            return None
        self._is_news = False
        return Choose(relay=self._best, first_sequence=self._next_sequence)
