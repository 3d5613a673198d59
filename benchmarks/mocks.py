"""Fit mock galaxies made of particles that were evolved live, and compare with the truth.

Usage: python benchmarks/mocks.py triaxial|oblate [TABLE APERTURE BINS]
The files of an observed galaxy give the bins, the PSF and the errors.
"""

import sys

import numpy as np
from observed import fitted, histograms

import triaxial as tx
from triaxial.fit.light import View

SHAPES = {"triaxial": (0.85, 0.65, (0.6, 0.4)), "oblate": (0.98, 0.65, (0.7, 0.0))}
VIEWS = np.radians([(50, 30), (65, 60), (80, 45)])
RATIO, DISTANCE, ARCSEC = 4.0, "20 Mpc", 20e3 * np.pi / 648000
b, c, rotation = SHAPES[sys.argv[1]]
if sys.argv[2:]:
    real = tx.read_kinematics(*sys.argv[2:], r_max=20)
    camera, errors = real.instrument, real.errors
else:
    camera = tx.Instrument(0.8, np.kron(np.arange(625).reshape(25, 25), np.ones((2, 2), int)), 0.9)
    errors = np.tile([7, 8, 0.025, 0.025], (625, 1))
good = np.hypot(*camera.centres.T) < 20

shares, sizes = np.array([0.01, 0.05, 0.17, 0.35, 0.42]), np.array([0.08, 0.2, 0.5, 1.2, 3.0])
light = tx.profiles.Gaussians(b=b, c=c, mass=3e10 * shares, scale_radius=sizes)
model = tx.match(light.replace(mass=shares)).rotating(*rotation)
scale = np.repeat([1 / ARCSEC, np.sqrt(4.30091727e-6 * 3e10 * RATIO)], 3)
half = model.radius_holding(0.5)
crossing = half / model.potential.circular_speed(half)
stars = tx.evolve(tx.initial_conditions(model, 500_000, 1), [0, 5 * crossing]).final
rng, counts = np.random.default_rng(2), [0, 0, 0]
axes = [View(theta, phi, np.pi / 2).axes for theta, phi in VIEWS]
for _ in range(12):  # many snapshots, each with its image through the centre, beat down the noise
    run = tx.evolve(stars, [0, 0.4 * crossing])
    stars = run.final
    both = np.vstack([stars.xv, -stars.xv]) * scale
    counts = [
        old + histograms(both, sky, camera, rng) for old, sky in zip(counts, axes, strict=True)
    ]
last = run.history.isel(time=-1).sel(share=[0.1, 0.25, 0.5])
print(f"live b/a {last.b.values.round(3)}, c/a {last.c.values.round(3)}; at first {b}, {c}")

for (theta, phi), seen in zip(VIEWS, counts, strict=True):
    values = fitted(seen + 1e-9) + errors * rng.normal(size=errors.shape)
    # The particles' own noise, for a Gaussian profile, is added to the errors that the fit is told.
    noise = np.c_[values[:, 1] * 1.22, values[:, 1], np.full((len(values), 2), 0.76)]
    told = np.hypot(errors, noise / np.sqrt(seen.sum(axis=1, keepdims=True) + 1))
    mge = tx.MGE.projected(light, (theta, phi, np.pi / 2), DISTANCE)
    galaxy = tx.Galaxy(mge, tx.Kinematics(camera, values, told, good), DISTANCE)
    trials = tx.Search(galaxy, p=(0.7, 1), q=(0.45, 1)).run(rounds=3, trials=12)
    best, kept = (
        trials.isel(trial=trials.chi2.argmin("trial")),
        trials.isel(trial=trials.accepted > 0),
    )
    found = [
        f"{name} {best[name]:.3f} ({kept[name].min():.3f} to {kept[name].max():.3f}; true {true})"
        for name, true in (("mass_to_light", RATIO), ("p", b), ("q", c))
    ]
    print(
        f"view {np.degrees([theta, phi]).round()}: χ²/N {best.chi2 / trials.attrs['count']:.3f},",
        *found,
        f"{kept.sizes['trial']} accepted, {np.isinf(trials.chi2.values).sum()} failed,",
        f"smoothing {trials.smoothing:.2g}",
        flush=True,
    )
