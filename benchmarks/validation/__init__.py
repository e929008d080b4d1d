"""The rows of `make validate`: each runs a case and checks the result against a bound."""
