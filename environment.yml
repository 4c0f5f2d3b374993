# From a clone: conda env create -f environment.yml
# The packages come from pip, as NGSolve's wheels do.
name: rdlab
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - ngsolve>=6.2.2608
      - numpy>=2.2
      - scipy>=1.14
      - numba>=0.61.2; platform_system != 'Darwin' or platform_machine != 'x86_64'
      - sympy>=1.13
      - pydantic>=2.10
      - tomli-w>=1.0
      - tomlkit>=0.13
      - threadpoolctl>=3.5
      - pandas>=2.2
      - h5py>=3.12
      - meshio>=5.3.5
      - matplotlib>=3.9
      - pillow>=10.1
      - panel>=1.9.6,<2
      - holoviews>=1.23
      - bokeh>=3.9
      - param>=2.2
      - tornado>=6.4
      - contourpy>=1.3
      - ipywidgets>=8.1
      - anywidget>=0.11
      - traitlets>=5.9
      - typer>=0.15.4
      - tqdm>=4.66
      - psutil>=6.0
      - segno>=1.6
      - jupyterlab>=4.2
      - myokit>=1.37
      - lxml>=4.9.2
      - python-libsbml>=5.20.2
      - dask[distributed]>=2024.8
      - xarray>=2025.9
      - h5netcdf>=1.4
      - imageio-ffmpeg>=0.5
      - pysindy>=2.1
      - python-calamine>=0.3
      - -e .
