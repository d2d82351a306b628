permissions:
  adapter_basic_permissions:
    site:
      - r
