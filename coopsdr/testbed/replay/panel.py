"""Several detectors on the same frames, of which some may refuse them."""

import time
from collections.abc import Sequence

from coopsdr._support.errors import InputError
from coopsdr.receiver.decoder import Decoder, Frame
from coopsdr.receiver.model.observation import Observation
from coopsdr.receiver.registry import check_detector, detector_names, refusals
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.base import Waveform

ALL = "all"


class Panel(Decoder):
    """A detector that refuses a frame leaves the panel. Only the refusal of the last one is an error."""

    def __init__(
        self, waveform: Waveform, settings: ReceiverSettings, wanted: Sequence[str], sample_rate: float = 1.0
    ) -> None:
        """With `all` among ``wanted``, or none, the config's own detector comes first."""
        names = [word.strip().lower() for entry in wanted for word in entry.split(",")]
        wants_all = ALL in names
        self.refusals = refusals(waveform) if wants_all else {}
        if wants_all or not names:
            every = detector_names(waveform) if wants_all else []
            names = [settings.detector or waveform.default_detector, *every, *(name for name in names if name != ALL)]
        for name in names:
            check_detector(waveform, name)
        super().__init__(waveform, settings, names[:1], sample_rate=sample_rate)
        clock = time.process_time if len(set(names)) > 1 or wants_all else None
        self.members = {
            name: Decoder(waveform, settings, [name], clock, is_compared=True) for name in dict.fromkeys(names)
        }

    def decode(self, observation: Observation, offset: int = 0, refit: bool = True) -> list[Frame]:
        frames = []
        for name, member in list(self.members.items()):
            try:
                frames += member.decode(observation, offset, refit)
            except InputError as error:
                if len(self.members) == 1:
                    raise
                del self.members[name]
                self.refusals[name] = str(error)
        return frames
