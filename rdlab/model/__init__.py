"""What is asked: the validated problem, the schemes and the presets."""
