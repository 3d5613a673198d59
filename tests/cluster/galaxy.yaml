# A small search, which test-cluster lays over the smoke config.

galaxies:
  - name: mock
    distance: 20 Mpc
    mge: ../../mocks/oblate/mge.txt
    kinematics:
      - file: ../../mocks/oblate/kinematics.txt
        aperture: ../../mocks/oblate/aperture.dat
        bins: ../../mocks/oblate/bins.dat
        psf: 0.637
    inclination: [60 deg, 90 deg]
    halo: {profile: nfw, m200: [1e10 Msun, 1e12 Msun], concentration: 8}
    resolution: 0.7
    smoothing: 1
