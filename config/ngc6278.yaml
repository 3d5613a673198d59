# NGC 6278, a fast rotator with a bulge and a disc:
#     make galaxies CONFIG=config/ngc6278.yaml
#
# The data are not ours to pass on. Copy them to data/NGC6278/ from DYNAMITE's repository
# (dynamics-of-stellar-systems/dynamite), where they are an example. This file was run with those of commit aa9c2a6.
#   The kinematics: CALIFA (Falcón-Barroso et al. 2017). They have V and σ alone.
#   The r-band MGE, the PSF and the distance: DYNAMITE's example (Zhu et al. 2018)

galaxies:
  - name: NGC 6278
    distance: 39.96 Mpc
    mge: data/NGC6278/mge.ecsv
    kinematics:
      - file: data/NGC6278/gauss_hermite_kins.ecsv
        aperture: data/NGC6278/aperture.dat
        bins: data/NGC6278/bins.dat
        psf: 1.06
        centre: [-1.32, -0.04]   # as `auto` finds it
    inclination: [0 deg, 90 deg]
    halo: {profile: nfw, m200: [1e11 Msun, 3e14 Msun], concentration: 8}

search: {rounds: 8, batches: 2, trials: 6}
