"""Life distributions and acceleration models: pure mathematics."""

from lifetime.comparing import fit
from lifetime.data import LifeData
from lifetime.fitting import LifeFit
from lifetime.maximum import NoEstimate

__all__ = ["LifeData", "LifeFit", "NoEstimate", "fit"]
