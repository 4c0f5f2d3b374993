"""Runs in processes of their own, so that they use every core and none can harm another."""
