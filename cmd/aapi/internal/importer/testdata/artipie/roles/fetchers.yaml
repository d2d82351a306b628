permissions:
  adapter_basic_permissions:
    *:
      - download
