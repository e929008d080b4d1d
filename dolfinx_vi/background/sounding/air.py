"""Constants of dry air on Earth, in SI units."""

GRAVITY = 9.81  # g, in m/s²
HEAT_CAPACITY = 1004.5  # cp, in J/(kg K)
KAPPA = 2 / 7  # R / cp
REFERENCE_PRESSURE = 1e5  # Pa; where potential temperature equals temperature.
