"""The plots. `board.py` lists them and lays them out."""
