"""What tabs and bars are built from."""
