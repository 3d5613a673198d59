# The galaxy that `make galaxies` fits when a config lists none. It takes about five minutes on two cores.
# Its true M/L is 5, and its true p and q are 0.85 and 0.65; see mocks/README.md.

galaxies:
  - name: Mock galaxy
    distance: 20 Mpc
    mge: ../mocks/triaxial/mge.txt
    kinematics:
      - file: ../mocks/triaxial/kinematics.txt
        aperture: ../mocks/triaxial/aperture.dat
        bins: ../mocks/triaxial/bins.dat
        psf: 0.637
