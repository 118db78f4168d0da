"""Other people's solvers, one file a library. None imports its library until it is to run."""

from cutebench.solvers.baselines import galahad, ipopt, scipy, uno

BASELINES = {**scipy.BASELINES, **galahad.BASELINES, **ipopt.BASELINES, **uno.BASELINES}
EXTRAS = [galahad.EXTRA, ipopt.EXTRA, uno.EXTRA]
