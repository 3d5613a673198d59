# Galaxies to fit. The paper's models are left out, since this file names none.
# docs/fitting.md and config/README.md in the source describe every key.
#     triaxial run galaxies_data    draws the data as they were read, and fits nothing
#     triaxial run                  fits them all

galaxies:
  - name: My galaxy
    distance: 20 Mpc              # or a modulus, as in 31.5 mag
    # distance_error: 2 Mpc
    mge: mge.txt
    kinematics:                   # one entry for each instrument
      - name: My instrument
        file: kinematics.fits
        psf: {fwhm: 1.5}          # in arcsec; add beta for a Moffat profile
        position_angle: 0         # of the light's major axis, from north through east
        systemic_velocity: auto
    # The ranges to search. For an oblate galaxy, give inclination: [0 deg, 90 deg] in place of p and q.
    p: [0.6, 1]
    q: [0.35, 1]
    # black_hole: [1e7 Msun, 1e10 Msun]
    # halo: {profile: nfw, m200: [1e11 Msun, 1e14 Msun], concentration: relation}

# For a sample, give a CSV file with a row for each galaxy, and the keys that they share.
# catalogue: sample.csv           # with columns such as name, distance and kinematics.position_angle
# galaxy_defaults:
#   mge: data/{name}/mge.txt
#   kinematics:
#     - file: data/{name}/kinematics.fits
#       psf: {fwhm: 2.5}

# The most rounds of a search. Each is so many batches of so many trials.
search: {rounds: 12, batches: 4, trials: 6}
