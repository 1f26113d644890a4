"""Python imports this in each process that a test starts, since conftest.py puts it on PYTHONPATH."""

import gc

gc.set_threshold(50_000)  # as in conftest.py: collecting takes an eighth of the import of torch and RLlib
