"""Imported once by the process that commands are forked from, so that they need not each load the kernels."""

import gc

from inflation_assets.orchestration.warm_up import warm_up

warm_up()
gc.freeze()
