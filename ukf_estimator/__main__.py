"""`python -m ukf_estimator` is `ukf-estimator`."""

import sys

from .cli.main import main

sys.exit(main())
