"""From measurements to a model: its parameters, or its terms."""
