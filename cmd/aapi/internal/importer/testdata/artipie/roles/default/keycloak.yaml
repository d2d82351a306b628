permissions:
  api_repository_permissions:
    - read
