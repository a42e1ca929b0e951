"""`python -m benchmarks [NAME ...]` prints the figures of the docs."""

import sys
from importlib import import_module

from ukf_estimator.threads import use_one_thread

from . import ACCURACY, SPEED

use_one_thread()
for name in {"": SPEED, "accuracy": ACCURACY}.get(" ".join(sys.argv[1:]), sys.argv[1:]):
    module = import_module(f"benchmarks.{name}")
    print(f"\n== {name}: {module.__doc__.splitlines()[0]}", flush=True)
    module.main()
