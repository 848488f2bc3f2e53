"""The variogram's uncertainty, and the tests of a model."""
