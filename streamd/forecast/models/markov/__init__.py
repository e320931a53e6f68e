"""Markov chains of hourly flow.

Equation numbers are those of Gagliardi et al. 2017, "A probabilistic short-term water demand
forecasting model based on the Markov chain", Water 9(7), 507.
"""

from streamd.forecast.models.markov.chain import Chain
from streamd.forecast.models.markov.homogeneous import HomogeneousChain
from streamd.forecast.models.markov.non_homogeneous import NonHomogeneousChain

__all__ = ["Chain", "HomogeneousChain", "NonHomogeneousChain"]
