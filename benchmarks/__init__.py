"""Speed, memory and long error-rate runs. Run each from the checkout: python -m benchmarks.NAME"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"
