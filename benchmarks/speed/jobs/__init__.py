"""The measurements. Each returns a dictionary, which `__main__` prints."""
