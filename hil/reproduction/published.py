"""The values that the paper prints. Its figures' curves are not available as numbers."""

CITATION = (
    'D. Darsena and F. Verde, "Anti-jamming beam alignment in millimeter-wave MIMO systems", '
    "IEEE Transactions on Communications, vol. 70, 2022"
)
#: Two independent estimates from 1000 trials each differ by less than this, 19 times in 20.
TOLERANCE = 0.03

GAMMA_J = tuple(tenths / 10 for tenths in range(11))
GAMMA_B = GAMMA_J[1:]

#: P_BA of each case against GAMMA_J.
TABLE_II = {
    1: (0.889, 0.886, 0.885, 0.885, 0.885, 0.884, 0.881, 0.880, 0.879, 0.879, 0.878),
    2: (0.890, 0.887, 0.884, 0.884, 0.884, 0.883, 0.879, 0.878, 0.876, 0.876, 0.875),
    3: (0.890, 0.885, 0.883, 0.881, 0.879, 0.879, 0.873, 0.870, 0.866, 0.865, 0.864),
}
#: P_BA of each case against GAMMA_B.
TABLE_III = {
    1: (0.801, 0.840, 0.856, 0.863, 0.869, 0.878, 0.882, 0.884, 0.884, 0.886),
    2: (0.789, 0.829, 0.854, 0.868, 0.872, 0.877, 0.879, 0.881, 0.882, 0.884),
    3: (0.758, 0.807, 0.826, 0.839, 0.852, 0.859, 0.865, 0.867, 0.870, 0.871),
}
