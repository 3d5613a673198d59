"""A galaxy's kinematics, those of its best model, and the residuals over the errors."""

from matplotlib.figure import Figure

from triaxial.io.netcdf import read
from triaxial.plot.kinematics import comparison


def run(maps: str, title: str) -> Figure:
    """Draw three rows for each instrument."""
    whole, parts = read(maps), []
    for i, name in enumerate(whole.attrs["names"].split("\n")):
        part = whole[[key for key in whole.variables if str(key).endswith(f"_{i}")]]
        plain = {key: str(key).rpartition("_")[0] for key in {*part.variables, *part.dims}}
        parts.append(part.rename(plain).assign_attrs(name=name))
    return comparison(parts, f"{title}: {whole.attrs['summary']}")
