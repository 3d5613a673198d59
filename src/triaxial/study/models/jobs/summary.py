"""Whether each model converged, its iterations, and the mass in its density."""

from triaxial.io.netcdf import read
from triaxial.study.engine.tables import write_csv


def run(models: list[str], names: list[str], outputs: list[str]) -> None:
    """Write whether each relaxation converged, in how many iterations, and the mass in the density."""
    rows = [
        (
            name,
            "yes" if data.converged else "no",
            data.sizes.get("history_iteration", 0),
            float(
                data.history_mass[-1]
                if "history_mass" in data
                else data.own_radius[-1] * data.own_dphi_lm[-1, 0]
            ),
        )
        for name, data in zip(names, map(read, models), strict=True)
    ]
    write_csv(outputs[0], ("model", "converged", "iterations", "mass_in_density"), rows)
