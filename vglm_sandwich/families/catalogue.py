"""Every family that the library fits without R. The code learns of a new family here, and nowhere else."""

from . import binomial, cumulative, joint_binary, multinomial, power, stages
from .likelihood import Likelihood
from .mean_family import MeanFamily, Quasi
from .negative_binomial import NegativeBinomial, NegativeBinomialLikelihood
from .positive_poisson import PositivePoisson
from .tobit import Tobit
from .zero_inflated_poisson import ZeroInflatedPoisson

_MEAN_FAMILIES = (
    power.Gaussian,
    binomial.Binomial,
    binomial.QuasiBinomial,
    power.Poisson,
    power.QuasiPoisson,
    power.Gamma,
    power.InverseGaussian,
    NegativeBinomial,
    power.Tweedie,
    Quasi,
    cumulative.Ordinal,
)
_LIKELIHOODS = (
    joint_binary.OddsRatio,
    joint_binary.LogLinear,
    multinomial.Multinomial,
    multinomial.Adjacent,
    cumulative.Cumulative,
    stages.Stages,
    PositivePoisson,
    NegativeBinomialLikelihood,
    ZeroInflatedPoisson,
    Tobit,
)

# These are the components of gee, mcee and copula, by our names.
MEAN_FAMILIES: dict[str, type[MeanFamily]] = {family.name: family for family in _MEAN_FAMILIES}
# These are the families of vglm's native engine, by VGAM's names.
LIKELIHOODS: dict[str, type[Likelihood]] = {name: family for family in _LIKELIHOODS for name in family.signatures}
