# NGC 6278, a fast rotator with a bulge and a disc:
#     make galaxies CONFIG=config/ngc6278.yaml
# It takes about half an hour of one core.
#
# The data are not ours to pass on. Copy them to data/NGC6278/ from DYNAMITE's repository,
# where they are in docs/tutorial_notebooks/NGC6278_input/. This file was run with those of commit aa9c2a6.
#   The kinematics: from the CALIFA survey. They have V and σ alone.
#   The r-band MGE, the PSF and the distance: those of that example

galaxies:
  - name: NGC 6278
    distance: 39.96 Mpc
    mge: data/NGC6278/mge.ecsv
    kinematics:
      - name: CALIFA
        file: data/NGC6278/gauss_hermite_kins.ecsv
        aperture: data/NGC6278/aperture.dat
        bins: data/NGC6278/bins.dat
        psf: 1.06
        centre: [-1.32, -0.04]   # as `auto` finds it
        systemic_velocity: -8.5  # likewise
    inclination: [0 deg, 90 deg]
    halo: {profile: nfw, m200: [1e11 Msun, 3e14 Msun], concentration: 8}

search: {rounds: 8, batches: 6, trials: 2}
