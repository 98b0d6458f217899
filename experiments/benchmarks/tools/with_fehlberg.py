"""jaxorb with Fehlberg's pair, where "auto" would take collocation."""

from functools import partial

from experiments.benchmarks.tools import with_jaxorb

CASES = ("8x8", "stm", "70x70", "full")

tool = partial(with_jaxorb.tool, method="fehlberg")
