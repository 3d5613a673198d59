"""The models of Sanders & Evans (2015), by the names that a config gives them."""

_ISOCHRONE = {"density": "05", "families": "06", "kinematics": "07"}
#: For each model, the number that the paper gives to each kind of figure.
FIGURES = {
    "weh": {
        "convergence": "01",
        "density": "02",
        "families": "03",
        "kinematics": "04",
        "twist": "08",
        "crosscheck": "A1",
    },
    "isochrone": _ISOCHRONE | {"crosscheck": "A2"},
    "isochrone_exchanged": _ISOCHRONE,
}
#: The models of which the paper makes claims.
MODELS = (*FIGURES, "isochrone_mild", "weh_isotropic")
#: The products that bear on those claims, with the result of each that is judged.
EVIDENCE = {"equilibrium": "resolution", "crosscheck": "crosscheck"}


def model_in(number: str) -> str:
    """Name the model that a figure of the paper shows."""
    return next(model for model, figures in FIGURES.items() if number in figures.values())
