"""Run with: panel serve apps/dashboard.py --address localhost"""

import panel as pn

import rdlab as rd

try:
    rd.explore().servable()
except rd.ProblemError as refusal:  # the server is full
    pn.pane.Str(str(refusal)).servable(title="rdlab")
