"""The products that a model can ask for, and the figures and files of each."""

from typing import NamedTuple


class Product(NamedTuple):
    """What one entry of `products` makes."""

    figures: dict[str, tuple[str, ...]] = {}  # each kind of figure, and the results that it reads
    files: tuple[str, ...] = ()
    needs: dict[str, str] = {}  # optional packages, and the extra of ours that installs each


PRODUCTS = {
    "figures": Product(
        figures={
            "convergence": ("relaxed",),
            "foci": ("start_foci", "foci"),
            "df": ("action_maps",),
            "density": ("maps", "shapes"),
            "families": ("maps",),
            "kinematics": ("maps",),
            "twist": ("projection", "isophotes"),
        }
    ),
    "crosscheck": Product(figures={"crosscheck": ("crosscheck",), "diagnosis": ("crosscheck",)}),
    "equilibrium": Product(figures={"equilibrium": ("equilibrium", "resolution")}),
    "particles": Product(
        files=("particles.nc", "particles.hdf5", "particles.txt"),
        needs={"h5py": "gadget"},
    ),
    "evolution": Product(figures={"evolution": ("evolution",)}),
    "observation": Product(
        figures={"observation": ("projection", "isophotes")},
        files=("maps.fits",),
        needs={"astropy": "astro"},
    ),
    "twist_map": Product(figures={"twist_map": ("twist_map",)}),
    "live": Product(figures={"live": ("live",)}),
    "chaos": Product(figures={"chaos": ("chaos",)}),
    "drift": Product(figures={"drift": ("drift",)}),
    "agama": Product(files=("agama.ini",)),
}
#: Figures and files that describe a whole model, and so are not repeated for its components.
WHOLE_MODEL = {
    *("convergence", "foci", "crosscheck", "diagnosis", "equilibrium"),
    *("live", "drift", "agama.ini"),
}
#: Figures that only a relaxed model has.
RELAXED_ONLY = {"convergence"}
#: Figures that only a matched model has.
MATCHED_ONLY = {"df"}
#: The results that each kind of figure reads.
READS = {kind: reads for product in PRODUCTS.values() for kind, reads in product.figures.items()}
