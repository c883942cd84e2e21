from coopsdr._support.errors import InputError as InputError
from coopsdr._support.errors import RunError as RunError
from coopsdr.receiver.links import Links as Links
from coopsdr.testbed.api import Config as Config
from coopsdr.testbed.api import Frame as Frame
from coopsdr.testbed.api import Run as Run
from coopsdr.testbed.api import Transmission as Transmission
from coopsdr.testbed.api import channel as channel
from coopsdr.testbed.api import decode as decode
from coopsdr.testbed.api import diversity as diversity
from coopsdr.testbed.api import load_config as load_config
from coopsdr.testbed.api import make_frame as make_frame
from coopsdr.testbed.api import read_run as read_run
from coopsdr.testbed.api import sweep as sweep
from coopsdr.testbed.api import true_links as true_links
from coopsdr.testbed.api import true_model as true_model
from coopsdr.testbed.config.decorators import code as code
from coopsdr.testbed.config.decorators import detector as detector
from coopsdr.testbed.config.decorators import estimator as estimator
from coopsdr.testbed.config.decorators import protocol as protocol
from coopsdr.testbed.results.links import Link as Link

__version__: str
