"""The method as NGSolve forms on its own HDiv and L2 spaces. `forms.py` is the mathematics."""
