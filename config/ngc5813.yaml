# NGC 5813, a slow rotator with a decoupled core:
#     make galaxies CONFIG=config/ngc5813.yaml
# It takes about an hour of one core, or twice that of a slow one.
#
# The data are not ours to pass on. Put them in data/NGC5813/, as DYNAMITE's files. This file
# expects the conversion in the repository KiraTuring/galactic_dynamics, at commit 3e15d85.
#   SAURON (_s): Emsellem et al. (2004), Cappellari et al. (2011)
#   OASIS (_o): McDermid et al. (2006)
#   The I-band MGE and the distance: Cappellari et al. (2006)

galaxies:
  - name: NGC 5813
    distance: 31.3 Mpc
    mge: data/NGC5813/mge.ecsv
    kinematics:
      - name: SAURON
        file: data/NGC5813/gauss_hermite_kins_s.ecsv
        aperture: data/NGC5813/aperture_s.dat
        bins: data/NGC5813/bins_s.dat
        r_max: 20               # the bins beyond are very large
        sigma_factor: 0.95238   # that conversion multiplied SAURON's σ by 1.05
      - name: OASIS
        file: data/NGC5813/gauss_hermite_kins_o.ecsv
        aperture: data/NGC5813/aperture_o.dat
        bins: data/NGC5813/bins_o.dat
    free_calibration: true      # the two instruments' σ differ by 5% where they overlap
    p: [0.8, 1]
    q: [0.45, 1]
    black_hole: [1e8 Msun, 3e9 Msun]
    halo: {profile: nfw, m200: [1e12 Msun, 3e14 Msun], concentration: 6}

search: {rounds: 12, batches: 10, trials: 2}
