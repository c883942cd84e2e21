"""Speed, memory and long error-rate runs. Run each from the checkout: python -m benchmarks.NAME"""

import os

from coopsdr._support.process import tune_this_process

os.environ["OPENBLAS_NUM_THREADS"] = "1"
tune_this_process()
