"""Four problems as a newcomer types them, raced against hand-written codes at equal error."""
