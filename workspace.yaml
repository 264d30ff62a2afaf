load_from:
  - python_module: nowcast_platform.definitions
