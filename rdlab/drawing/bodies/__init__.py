"""Surfaces and solids, seen in space.

A `View` stands in a picture where a flat raster would, and makes a `Body` of small triangles for
each frame. `rendering` turns that into pixels with NumPy, and `turntable.js` does the same in a
browser, from what `packing` sends.
"""
