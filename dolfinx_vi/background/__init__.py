"""The state of rest: profiles, soundings and casts."""
