load_from:
  - python_module:
      module_name: inflation_assets.definitions
      location_name: inflation_assets
