"""The products that a model can ask for, and the figures and files of each."""

from typing import NamedTuple


class Product(NamedTuple):
    """What one entry of `products` makes."""

    figures: dict[str, tuple[str, ...]] = {}  # each kind of figure, and the results that it reads
    files: tuple[str, ...] = ()
    needs: tuple[tuple[str, str], ...] = ()  # optional packages, with the extra that brings each


PRODUCTS = {
    "figures": Product(
        {
            "convergence": ("relaxed",),
            "foci": ("start_foci", "foci"),
            "df": ("action_maps",),
            "density": ("maps", "shapes"),
            "families": ("maps",),
            "kinematics": ("maps",),
            "twist": ("projection", "isophotes"),
        }
    ),
    "crosscheck": Product({"crosscheck": ("crosscheck",), "diagnosis": ("crosscheck",)}),
    "equilibrium": Product({"equilibrium": ("equilibrium", "resolution")}),
    "particles": Product(files=("particles.nc", "particles.hdf5"), needs=(("h5py", "gadget"),)),
    "evolution": Product({"evolution": ("evolution",)}),
    "observation": Product(
        {"observation": ("projection", "isophotes")}, ("maps.fits",), (("astropy", "astro"),)
    ),
    "twist_map": Product({"twist_map": ("twist_map",)}),
    "live": Product({"live": ("live",)}),
    "agama": Product(files=("agama.ini",)),
}
#: Figures and files that describe a whole model, and so are not repeated for its components.
WHOLE_MODEL = {"convergence", "foci", "crosscheck", "diagnosis", "equilibrium", "live", "agama.ini"}
#: Figures that only a relaxed model has, and those that only a matched one has.
RELAXED_ONLY, MATCHED_ONLY = {"convergence"}, {"df"}
READS = {kind: reads for product in PRODUCTS.values() for kind, reads in product.figures.items()}
