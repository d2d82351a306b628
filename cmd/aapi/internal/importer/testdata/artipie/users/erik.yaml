roles: [fetchers]
permissions:
  docker_repository_permissions:
    "*":
      *:
        - *
