"""HoloViews plots, styled both for Bokeh on screen and for Matplotlib on paper."""
