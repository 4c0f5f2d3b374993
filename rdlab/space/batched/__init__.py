"""The method as batched NumPy products over the elements of equal order."""
