"""Constants of dry air on Earth, in SI units."""

GRAVITY = 9.81
HEAT_CAPACITY = 1004.5
KAPPA = 2 / 7  # R / cp
REFERENCE_PRESSURE = 1e5
