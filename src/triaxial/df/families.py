"""The built-in distribution functions, by the names that files and configs use."""

from triaxial.df.base import DistributionFunction
from triaxial.df.isochrone import BinneyIsochrone
from triaxial.df.sanders_binney import SandersBinney
from triaxial.df.spline import SplineDF
from triaxial.df.williams_evans import WilliamsEvans

FAMILIES: dict[str, type[DistributionFunction]] = {
    family.__name__: family for family in (BinneyIsochrone, SandersBinney, SplineDF, WilliamsEvans)
}
