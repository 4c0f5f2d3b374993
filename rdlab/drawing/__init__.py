"""Pictures of frames.

`quantities` says what can be drawn, `colours` how it is coloured, `overlays` what lies over it and
`raster` where its pixels are. A `Picture` joins the four, and `bodies/` lets it show a surface or a
solid in space. The back ends only put one on a screen: `plots/` with HoloViews, `on_axes` with
Matplotlib, and the dashboard's panels.
"""
